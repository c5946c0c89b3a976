'use strict';
// `status()` in `policy-hook/api` describes what is enforced in the process that calls it.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { it } = require('node:test');
const { MODES, NEWEST, NODES, PRELOAD, Project, home } = require('../support/project.js');

/** Prints the states of hashes, approvals, globals, hosts, programs, read and write, or "null". */
const PRINT = "console.log(Object.values(status()?.protections ?? ['null']).join(' '));";
const MAIN = `const { status } = require('policy-hook/api'); ${PRINT}`;
const LISTS = { outbound: { hosts: [], programs: ['node'] } };

const app = (t, files) =>
  new Project(t, {
    'package.json': { name: 'app' },
    'main.js': MAIN,
    'node_modules/policy-hook': { link: home },
    ...files,
  });

async function assertPrints(run, ...expected) {
  const { lines, stderr } = await run;
  assert.deepEqual(lines, expected, stderr);
}

it('is null without the preload, whether or not there is a manifest', async (t) => {
  const project = app(t);
  for (const node of NODES) await assertPrints(project.node(node, ['main.js']), 'null');
  await project.generate();
  const env = { POLICY_HOOK_MANIFEST: project.path('policy.json') };
  for (const node of NODES) await assertPrints(project.node(node, ['main.js'], { env }), 'null');
});

it('answers in every start mode, and in workers and children', async (t) => {
  const project = app(t, {
    'policy.override.json': LISTS,
    'all.mjs': `import { status } from 'policy-hook/api';
      import { fork } from 'node:child_process';
      import { Worker } from 'node:worker_threads';
      console.log(JSON.stringify(status()));
      new Worker('./main.js').on('exit', () => fork('./main.js'));`,
  });
  assert.equal((await project.command(['init', '--globals'])).status, 0);
  await project.generate();
  const all = JSON.stringify({
    protections: {
      hashes: 'on',
      approvals: 'on',
      globals: 'on',
      hosts: 'on',
      programs: 'on',
      read: 'off',
      write: 'off',
    },
  });
  for (const node of NODES) {
    for (const mode of Object.keys(MODES)) {
      await assertPrints(
        project.enforced(node, ['all.mjs'], { mode }),
        all,
        'on on on on on off off',
        'on on on on on off off',
      );
    }
  }
});

it('follows the manifest that the process started with', async (t) => {
  const project = app(t, { 'replace.js': `require('fs').writeFileSync('policy.json', '{}'); ${MAIN}` });
  await project.generate();
  await assertPrints(project.enforced(NEWEST, ['main.js']), 'on off off off off off off');
  await project.generate('--dev');
  await assertPrints(project.enforced(NEWEST, ['main.js']), 'partial off off off off off off');
  await project.write({ 'policy.json': null, 'policy.override.json': { onerror: 'log' } }).generate('--globals');
  await assertPrints(project.enforced(NEWEST, ['replace.js']), 'audit off audit off off off off');
});

it('says "audit" under learn', async (t) => {
  const project = app(t);
  await project.generate('--globals');
  const learn = async (...flags) =>
    (await project.command(['learn', ...flags, '--', NEWEST.binary, 'main.js'])).lines[0];
  assert.equal(await learn(), 'audit off audit off off off off');
  assert.equal(await learn('--outbound'), 'audit off audit audit audit off off');
});

it('says "partial" if other code ran first', async (t) => {
  const project = app(t, { 'first.js': '' });
  await project.generate('--globals');
  for (const node of NODES) {
    const run = project.node(node, ['--require', './first.js', '--require', PRELOAD, 'main.js']);
    await assertPrints(run, 'partial off partial off off off off');
  }
});

it('tells a launcher from the application that it starts', async (t) => {
  const project = app(t, { 'policy.override.json': LISTS });
  const launcher = new Project(t, {
    'package.json': {},
    'start.js': `const { status } = require(${JSON.stringify(path.join(home, 'index.js'))}); ${PRINT}
      require('child_process').execFileSync(process.execPath, ['main.js'], { stdio: 'inherit' });
      require(process.cwd() + '/main.js');`,
  });
  await project.generate('--globals');
  await assertPrints(
    project.command(['exec', '--', NEWEST.binary, launcher.path('start.js')]),
    'partial off partial off off off off',
    'on off on on on off off',
    'partial off partial on on off off',
  );
});

it('answers through another copy of policy-hook', async (t) => {
  const project = app(t, { 'node_modules/policy-hook': null });
  for (const name of ['package.json', 'index.js', 'lib', 'native']) {
    const filter = (file) => path.basename(file) !== 'command.node';
    fs.cpSync(path.join(home, name), project.path(`node_modules/policy-hook/${name}`), { recursive: true, filter });
  }
  await project.generate('--globals');
  for (const node of NODES) {
    await assertPrints(project.enforced(node, ['main.js']), 'on off on off off off off');
    await assertPrints(project.node(node, ['main.js']), 'null');
  }
});
