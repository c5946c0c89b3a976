'use strict';
// How the hook attaches to jest-runtime. jest.full.test.js tries the real Jest.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { INTEGRITY, NODES, Project, home, pkg, probe } = require('../support/project.js');

const READER = "readFile(file) { return require('fs').readFileSync(file, 'utf8'); }";
const reads = (file) => `new (class extends require('jest-runtime').default {})().readFile(require.resolve('${file}'))`;

async function projectWith(t, runtime, main) {
  const project = new Project(t, {
    'package.json': {},
    'main.js': main,
    'own.js': '',
    ...pkg('dep', ''),
    'node_modules/policy-hook': { link: home },
    'node_modules/jest-runtime/package.json': { name: 'jest-runtime', main: 'build/index.js' },
    'node_modules/jest-runtime/build/index.js': runtime,
  });
  await project.generate();
  return project.write({ 'own.js': 'edited', 'node_modules/dep/index.js': 'edited' });
}

it("checks what a runtime reads from packages, and reports that the project's files are exempt", async (t) => {
  const hashes = "require('policy-hook/api').status().protections.hashes";
  const main = probe(hashes, reads('./own.js'), reads('dep'), hashes);
  const project = await projectWith(t, `exports.default = class { ${READER} };`, main);
  for (const node of NODES) {
    assert.deepEqual((await project.enforced(node, ['main.js'])).lines, ['on', 'edited', INTEGRITY, 'partial']);
  }
});

it('refuses a runtime whose reads it cannot check', async (t) => {
  for (const runtime of ['exports.default = class {};', `exports.Runtime = class { ${READER} };`]) {
    const project = await projectWith(t, runtime, reads('dep'));
    const { status, stderr } = await project.enforced(NODES[0], ['main.js']);
    assert.equal(status, 1);
    assert.match(stderr, /cannot check the packages that this release of Jest runs/);
  }
});
