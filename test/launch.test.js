'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const {
  COMMAND,
  EVIL,
  INTEGRITY,
  MISSING,
  NEWEST,
  NODES,
  Project,
  exec,
  integrityOf,
  probe,
  tagged,
} = require('./support/project.js');

const signalWhenReady = (signal) => (child) => child.stdout.once('data', () => child.kill(signal));

describe('run', { concurrency: 2 }, () => {
  function project(t, source) {
    const folder = new Project(t, { 'app.js': source, 'pre.js': '', 'bad.js': '' });
    return folder.write({ 'old.json': { resources: folder.pins() }, 'bad.js': EVIL });
  }

  it("takes Node's old flags among its others, and passes the rest on", async (t) => {
    const folder = project(
      t,
      `${probe("require('./bad.js')")}console.log(process.argv.slice(2).join(), typeof gc, require('fs').readFileSync(0, 'utf8')); console.error('err'); process.exitCode = 7;`,
    );
    const pin = integrityOf(folder.read('old.json'), 'sha384');
    const lines = [
      ['--experimental-policy=old.json', `--policy-integrity=${pin}`, '--expose-gc'],
      ['-r', './pre.js', '--expose-gc', '--title', 'x', '--policy', 'old.json'],
    ];
    for (const node of NODES) {
      for (const flags of lines) {
        const result = await folder.command(['run', ...flags, 'app.js', '--policy', 'x', '--help'], {
          node,
          input: 'in',
        });
        assert.deepEqual(
          [result.lines, result.stderr, result.status],
          [[INTEGRITY, '--policy,x,--help function in'], 'err\n', 7],
        );
      }
    }
    const mismatch = await folder.command([
      'run',
      '--policy=old.json',
      `--policy-integrity=${integrityOf('')}`,
      'app.js',
    ]);
    assert.deepEqual([mismatch.stdout, mismatch.status], ['', 1]);
    assert.equal((await folder.command(['run', '--policy=old.json', '--policy-integrity=', 'app.js'])).status, 2);
  });

  it('passes signals through, handled or not', async (t) => {
    const folder = project(
      t,
      "process.on('SIGTERM', () => process.exit(3)); console.log('ready'); setInterval(() => {}, 1000);",
    );
    const stop = (signal) =>
      folder.command(['run', '--policy=old.json', 'app.js'], { started: signalWhenReady(signal) });
    assert.equal((await stop('SIGTERM')).status, 3);
    assert.equal((await stop('SIGINT')).signal, 'SIGINT');
  });
});

describe('learn', { concurrency: 2 }, () => {
  const FILES = {
    'package.json': { scripts: { test: 'node main.js' } },
    'main.js': `require('host')('os'); require('./data.txt'); new (require('worker_threads').Worker)('./job.js').on('exit', () => require('child_process').fork('./child.mjs'));`,
    'job.js': "require('host')('net');",
    'child.mjs': "await import('node:' + 'dns'); console.log('done');",
    'data.txt': tagged('data'),
    'node_modules/host/index.js': 'module.exports = (name) => require(name);',
    'policy.override.json': { '//': 'mine', dependencies: { vm: null } },
  };
  const learned = {
    ...FILES['policy.override.json'],
    scopes: {
      './': { dependencies: { 'node:dns': true } },
      './node_modules/host/': { dependencies: { net: true, os: true } },
    },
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
      'main.js': probe("require('./job.js')", "require('host')('vm')", "require('host')('os')"),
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

  it('keeps what it learned when a server is stopped', async (t) => {
    const project = new Project(t, {
      ...FILES,
      'main.js': "require('host')('os'); console.log('ready'); setInterval(() => {}, 1000);",
    });
    await project.generate();
    const { status } = await project.command(['learn', '--', NEWEST.binary, 'main.js'], {
      started: signalWhenReady('SIGINT'),
    });
    assert.equal(status, 130);
    assert.match(project.read('policy.override.json'), /"os": true/);
  });
});

it('hash prints integrity strings', async (t) => {
  const project = new Project(t, { a: 'a', b: Buffer.from([255]) });
  assert.deepEqual((await project.command(['hash', 'a'])).lines, [integrityOf('a')]);
  assert.deepEqual((await project.command(['hash', '--algorithm=sha384', 'a', 'b'])).lines, [
    `${integrityOf('a', 'sha384')}  a`,
    `${integrityOf(Buffer.from([255]), 'sha384')}  b`,
  ]);
  assert.equal((await project.command(['hash', 'gone'])).status, 2);
});

it('each command has help with examples', async (t) => {
  for (const name of ['generate', 'learn', 'check', 'diff', 'explain', 'run', 'hash']) {
    assert.match(
      (await new Project(t).command([name, '--help'])).stdout,
      new RegExp(`Examples:\n {2}policy-hook ${name}`),
    );
  }
});

it(
  'a terminal gets progress and colour, unless NO_COLOR is set',
  { skip: process.platform !== 'linux' || !fs.existsSync('/usr/bin/script') },
  async (t) => {
    const project = new Project(t, { 'package.json': {} });
    await project.generate();
    const onTerminal = (env) =>
      exec('script', ['-qec', `'${process.execPath}' '${COMMAND}' check`, '/dev/null'], {
        cwd: project.root,
        env: { TERM: 'xterm', ...env },
      });
    const green = '\u001b[32m';
    const { stdout } = await onTerminal({});
    assert.ok(stdout.includes(green) && /Checking \[/.test(stdout), stdout);
    assert.ok(!(await onTerminal({ NO_COLOR: '1' })).stdout.includes(green));
    const piped = await project.command(['check']);
    assert.deepEqual([piped.stderr, piped.stdout.includes('\u001b')], ['', false]);
  },
);
