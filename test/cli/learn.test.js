'use strict';
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const {
  EVIL,
  INTEGRITY,
  MISSING,
  NEWEST,
  NODES,
  Project,

  probe,
  signalWhenReady,
  tagged,
} = require('../support/project.js');

describe('learn', { concurrency: 2 }, () => {
  const FILES = {
    'package.json': { scripts: { test: 'node main.js' } },
    'main.js': `require('host')(['os'].join()); require(['./data.txt'].join()); new (require('worker_threads').Worker)('./job.js').on('exit', () => require('child_process').fork('./child.mjs'));`,
    'job.js': "require('host')(['net'].join());",
    'child.mjs': "await import(['node', 'dns'].join(':')); console.log('done');",
    'data.txt': tagged('data'),
    'node_modules/host/index.js': 'module.exports = (name) => require(name);',
    'policy.override.json': { '//': 'mine', dependencies: { vm: null } },
  };
  const learned = {
    ...FILES['policy.override.json'],
    packages: { host: { dependencies: { net: true, os: true } } },
    scopes: { './': { dependencies: { 'node:dns': true } } },
    resources: { './data.txt': {} },
  };

  for (const command of [...NODES.map(({ binary }) => [binary, 'main.js']), ['npm', 'test']]) {
    it(`adds what workers and children lacked, under ${command[0].replace(/.*(node-[\d.]+).*/, '$1')}`, async (t) => {
      const project = new Project(t, FILES);
      await project.generate();
      assert.equal((await project.enforced(NEWEST, ['main.js'])).status, 1);
      const { status, stdout, stderr } = await project.command(['learn', '--', ...command]);
      assert.equal(status, 0, stderr);
      assert.match(stdout, /done/);
      assert.deepEqual(JSON.parse(project.read('policy.override.json')), learned);
      assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, ['done']);
      const updated = project.read('policy.json');
      await project.generate();
      assert.equal(project.read('policy.json'), updated);
    });
  }

  it('never accepts a changed hash or lifts a denial', async (t) => {
    const project = new Project(t, {
      ...FILES,
      'main.js': probe("require('./job.js')", "require('host')('vm')", "require('host')(['os'].join())"),
    });
    await project.generate();
    const before = project.read('policy.json');
    const { status, lines, stderr } = await project
      .write({ 'job.js': EVIL })
      .command(['learn', '--', NEWEST.binary, 'main.js']);
    assert.deepEqual([status, lines, project.read('policy.json')], [1, [INTEGRITY, MISSING, 'loaded'], before]);
    assert.match(stderr, /does not match its hash: \.\/job\.js/);
    assert.doesNotMatch(project.read('policy.override.json'), /job/);
  });

  it('keeps the comments and the layout of the overrides', async (t) => {
    const before =
      '{\n\t// First.\n\t"//": 1,\n\t"scopes": {\n\t\t"./": { "dependencies": { "vm": null } }, /* Second. */\n\t},\n\t"//": 2,\n}\n';
    const project = new Project(t, { ...FILES, 'policy.override.json': before });
    await project.generate();
    await project.command(['learn', '--', NEWEST.binary, 'main.js']);
    const after = project.read('policy.override.json');
    assert.ok(after.startsWith('{\n\t// First.\n\t"//": 1,\n\t"scopes": {\n\t\t"./": {'), after);
    assert.match(after, /\/\* Second\. \*\/[^]*\n\t"\/\/": 2,\n/);
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, ['done']);
  });

  it('loses nothing when several run at once', async (t) => {
    const names = ['dns', 'fs', 'net', 'os', 'tls', 'url'];
    const project = new Project(t, {
      'package.json': {},
      'main.js': 'for (const name of process.argv.slice(2)) require(name);',
    });
    await project.generate();
    await Promise.all(names.map((name) => project.command(['learn', '--', NEWEST.binary, 'main.js', name])));
    assert.deepEqual(
      Object.keys(JSON.parse(project.read('policy.override.json')).scopes['./'].dependencies).sort(),
      names,
    );
    assert.equal((await project.enforced(NEWEST, ['main.js', ...names])).status, 0);
  });

  it('approves nothing else that is new on disk, and nothing that is excluded', async (t) => {
    const project = new Project(t, {
      'package.json': {},
      'main.js': "require(['o', 's'].join('')); require('./db/a.js');",
      'db/a.js': '',
      'policy.override.json': { exclude: ['db'] },
    });
    await project.generate();
    const { stderr } = await project.write({ 'planted.js': '' }).command(['learn', '--', NEWEST.binary, 'main.js']);
    assert.match(stderr, /Left out \.\/db\/a\.js/);
    const { resources, scopes } = JSON.parse(project.read('policy.json'));
    assert.deepEqual([Object.keys(resources), scopes['./'].dependencies.os], [['./main.js', './package.json'], true]);
  });

  it('keeps what it learned when a server is stopped', async (t) => {
    const project = new Project(t, {
      ...FILES,
      'main.js': "require('host')(['os'].join()); console.log('ready'); setInterval(() => {}, 1000);",
    });
    await project.generate();
    const { status } = await project.command(['learn', '--', NEWEST.binary, 'main.js'], {
      started: signalWhenReady('SIGINT'),
    });
    assert.equal(status, 130);
    assert.match(project.read('policy.override.json'), /"os": true/);
  });
});
