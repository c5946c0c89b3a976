'use strict';
// Under `generate --dev`, a package that is installed later is refused, whichever `node_modules` it is in.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { INTEGRITY, NEWEST, NODES, Project, probe, tagged } = require('../support/project.js');

const PACKAGE = 'scripts/node_modules/late/index.js';
const LATER = {
  [PACKAGE]: tagged('late'),
  'scripts/own.js': tagged('own'),
  'scripts/use.cjs': probe("require('./own.js')", "require('late')"),
  'scripts/use.mjs': probe("await import('./own.js')", "await import('late')"),
};

it('refuses a package in a subdirectory until generate has run again', async (t) => {
  // This project is itself inside a `node_modules` directory, which must not make its own files look installed.
  const project = new Project(t, { 'package.json': {} }, 'node_modules/project');
  await project.generate('--dev');
  project.write(LATER);
  for (const node of NODES) {
    for (const file of ['scripts/use.cjs', 'scripts/use.mjs']) {
      assert.deepEqual((await project.enforced(node, [file])).lines, ['own', INTEGRITY]);
    }
  }
  assert.match((await project.command(['explain', PACKAGE])).stdout, /^refused[^]*but no installed package/);
  const { stdout } = await project.command(['check']);
  assert.match(stdout, /scripts\/node_modules\/late/);
  assert.doesNotMatch(stdout, /own\.js/);

  await project.generate('--dev');
  assert.deepEqual((await project.enforced(NEWEST, ['scripts/use.cjs'])).lines, ['own', 'late']);
});

it('lets a hand-written scope cover every directory below it', async (t) => {
  const scopes = { './': { integrity: true, dependencies: true } };
  const project = new Project(t, { 'package.json': {}, 'policy.json': { scopes }, ...LATER });
  assert.deepEqual((await project.enforced(NEWEST, ['scripts/use.cjs'])).lines, ['own', 'late']);
});
