'use strict';
// Under `generate --dev` the project's own files are free, and nothing else is.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { it } = require('node:test');
const { Approved } = require('../support/approved.js');
const {
  EVIL,
  INTEGRITY,
  MISSING,
  MODES,
  NEWEST,
  NODES,
  PRELOAD,
  Project,
  hiddenFromScan,
  pkg,
  probe,
} = require('../support/project.js');

it('own files change, appear and load anything, and packages stay pinned', async (t) => {
  const project = await Approved.create(t, {
    flags: ['--globals'],
    packages: { leaf: hiddenFromScan('module.exports = () => process.env.HOME;') },
    files: { 'member/package.json': { name: 'member' }, 'policy.override.json': { dependencies: { vm: null } } },
  });
  await project.expect(0, 'generate', '--dev');
  const own = [
    "require('./src/new.js')",
    "require('./member/new.js')",
    "require('child_process')",
    "require('node:test')",
  ];
  const others = [
    "require('vm')",
    "require('leaf')()",
    "require('runner')",
    "require('later')",
    "require('./member/node_modules/later')",
  ];
  project.write({
    'main.js': probe(...own, ...others),
    'package.json': { type: 'commonjs' },
    'src/new.js': '',
    'member/new.js': '',
    'member/node_modules/later/index.js': EVIL,
    'node_modules/runner/index.js': EVIL,
    ...pkg('later', EVIL),
  });
  for (const node of NODES) {
    assert.deepEqual((await project.enforced(node, ['main.js'])).lines, [
      ...own.map(() => 'loaded'),
      ...[MISSING, 'ERR_ACCESS_DENIED', INTEGRITY, INTEGRITY, INTEGRITY],
    ]);
  }
});

it('it is not remembered, fails check and the gate, and keeps what it learns out of production', async (t) => {
  const project = await Approved.create(t, { packages: { leaf: "require(Buffer.from('6f73', 'hex').toString());" } });
  const production = project.read('policy.json');
  await project.write({ '../old.json': production }).expect(0, 'generate', '--dev');
  assert.match(await project.expect(1, 'check'), /for development/);
  assert.match(await project.expect(1, 'diff', '../old.json', 'policy.json', '--gate'), /generated with --dev/);
  assert.match(
    await project.expect(0, 'learn', '--', NEWEST.binary, 'main.js'),
    /Added to policy\.override\.dev\.json/,
  );
  assert.equal(await project.start(), 'ran');
  await project.expect(0, 'generate', '--dev');
  assert.equal(await project.start(), 'ran');
  await project.expect(0, 'generate');
  assert.equal(project.read('policy.json'), production);
  assert.equal(await project.start(), MISSING);
});

it('node --watch runs each save', async (t) => {
  const project = await Approved.create(t, { flags: ['--dev'] });
  const started = (child) =>
    child.stdout.on('data', (text) => {
      if (text.includes('saved')) child.kill();
      else if (text.includes('Completed')) {
        fs.writeFileSync(project.path('main.js'), "require('os'); console.log('saved');");
      }
    });
  assert.match(
    (await project.node(NEWEST, [...MODES.require, '--watch', 'main.js'], { started })).stdout,
    /ran[^]*saved/,
  );
});

it("Vite's development server runs a config and a module that are new", async (t) => {
  const project = Project.from(t, 'test/installs/applications', {});
  await project.command(['init', '--globals', '--dev']);
  project.write({
    'vite.config.mjs': "import { EOL } from 'os'; export default { define: { LENGTH: EOL.length } };",
    'page.js': "import path from 'node:path'; export default () => [LENGTH, path.sep, process.env.GREETING].join();",
    'serve.mjs': `import { createServer } from 'vite';
      const server = await createServer({ server: { middlewareMode: true, ws: false } });
      // By then Vite has returned, as when a framework calls a route.
      console.log((await server.ssrLoadModule('./page.js')).default()); await server.close();`,
  });
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}`, GREETING: 'hello' };
  const { lines, stderr } = await project.node(NEWEST, ['serve.mjs'], { env });
  assert.deepEqual(lines, ['1,/,hello'], stderr);
});
