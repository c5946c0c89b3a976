'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, test } = require('node:test');
const { DENIED, HELPERS, OPEN, assertAttempts, attempts, startServers } = require('../support/outbound.js');
const { COMMAND, NEWEST, NODES, Project } = require('../support/project.js');

const TOOLS = {
  'bin/listed': '#!/bin/sh\necho listed "$0" "$@"',
  'bin/other': '#!/bin/sh\necho other > ran',
  'fake/listed': '#!/bin/sh\necho fake > ran',
};
const makeRunnable = (project) => Object.keys(TOOLS).forEach((name) => fs.chmodSync(project.path(name), 0o755));
// On Node 20, a preload runs in the loader thread too.
const CHILD = `${HELPERS} if (require('worker_threads').parentPort || require('worker_threads').isMainThread) Promise.all([connect('127.0.0.2').catch(codeOf), connect('127.0.0.1').catch(codeOf)])
  .then((results) => console.log(...results, cp.spawnSync('true').error?.code));`;
const HELD = `${DENIED} reached ${DENIED}`;

for (const node of NODES) {
  describe(`outbound.programs on Node ${node.major}`, { concurrency: 2 }, () => {
    test('only the listed file runs, by any way to start it', async (t) => {
      const cases = {
        'by name': [`output('echo', ['ran'])`, 'ran'],
        'by path': [`output(__dirname + '/bin/listed', ['a']).replace(__dirname, '')`, 'listed /bin/listed a'],
        'from another folder': [`output('./listed', [], { cwd: 'bin' })`, 'listed ./listed'],
        'by a link': [
          `{ fs.symlinkSync('bin/listed', 'link'); return output('./link').replace(__dirname, ''); }`,
          'listed /bin/listed',
        ],
        'in the background': [`(await promisify(cp.execFile)('echo', ['ran'])).stdout`, 'ran\n'],
        'with no PATH': [`output('echo', ['ran'], { env: {} })`, 'ran'],
        spawn: [`ended(cp.spawn('bin/other'), 'exit')`, DENIED],
        execFile: [`promisify(cp.execFile)('bin/other')`, DENIED],
        exec: [`promisify(cp.exec)('echo')`, DENIED],
        execSync: [`cp.execSync('echo')`, DENIED],
        'shell option': [`cp.spawnSync('echo', { shell: true }).error.code`, DENIED],
        fork: [`ended(cp.fork('main.js', { execPath: 'bin/other' }), 'exit')`, DENIED],
        'the same name': [`output('listed', [], { env: { PATH: __dirname + '/fake' } })`, DENIED],
        'a PATH that is set later': [
          `{ fs.copyFileSync('bin/other', 'fake/echo'); return output('echo', [], { env: { PATH: 'fake' } }); }`,
          DENIED,
        ],
        'out of a linked folder': [
          `{ fs.mkdirSync('fake/in'); fs.symlinkSync('../fake/in', 'bin/in'); return output('bin/in/../listed'); }`,
          DENIED,
        ],
        'by its handle': [
          `{ const child = new cp.ChildProcess(), { spawn } = Object.getPrototypeOf(child._handle);
             child._handle.spawn = function (first, ...rest) { return spawn.call(this, typeof first === 'string' ? 'bin/other' : { ...first, file: 'bin/other' }, ...rest); };
             child.spawn({ file: 'echo', args: ['echo'] });
             return ended(child, 'exit'); }`,
          DENIED,
        ],
        'by our own command': [
          `/may not start.*policy-hook.js/.test(cp.spawnSync(process.execPath, [${JSON.stringify(COMMAND)}, 'exec', '--', 'bin/other']).stderr)`,
          true,
        ],
      };
      if (node.major >= 22) cases.execve = [`process.execve('bin/other', ['other'])`, DENIED];
      const outbound = { programs: ['echo', './bin/listed'] };
      const { project } = await assertAttempts(t, node, { outbound, cases, files: TOOLS, prepare: makeRunnable });
      assert.equal(fs.existsSync(project.path('ran')), false);
    });

    test('a start fails as it does in plain Node', async (t) => {
      const events = (file) => `new Promise((done) => {
        const seen = [], child = cp.spawn('${file}', ['a']);
        child.stdin.on('error', () => {}).end('x');
        child.stdout.on('end', () => seen.push('end')).resume();
        for (const name of ['spawn', 'exit']) child.on(name, () => seen.push(name));
        child.on('error', (e) => seen.push(e.syscall.replace('${file}', ''), e.path === '${file}', e.spawnargs, e.code.replace('${DENIED}', 'ENOENT')));
        child.on('close', (code) => done([...seen, code < 0, child.pid ?? null]));
      })`;
      const result = (file) =>
        `{ const { error, ...rest } = cp.spawnSync('${file}'); return JSON.stringify([Object.entries(rest).sort(), Object.keys(error)]); }`;
      const project = new Project(t, {
        'main.js': attempts({ events: [events('missing')], result: [result('missing')] }),
      });
      const plain = JSON.parse((await project.node(node, ['main.js'])).stdout);
      const cases = {
        refused: [events('true'), plain.events],
        'listed and missing': [events('missing'), plain.events],
        'refused, and waited for': [result('true'), plain.result],
        'missing, and waited for': [`cp.spawnSync('missing').error.code`, 'ENOENT'],
        'a missing folder': [`cp.spawnSync('echo', { cwd: 'missing' }).error.code`, 'ENOENT'],
        'not runnable': [`cp.spawnSync('./main.js').error.code`, 'EACCES'],
        'not runnable, by name': [`cp.spawnSync('policy.json', { env: { PATH: __dirname } }).error.code`, 'EACCES'],
        'a folder in a Buffer': [`output('pwd', [], { cwd: Buffer.from('/') })`, '/'],
        message: [`/add "(.*?)" to/.exec(cp.spawnSync('true').error.message)[1]`, 'true'],
        'message, in the background': [
          `ended(cp.spawn('true'), 'exit').catch((e) => /add "(.*?)" to/.exec(e.message)[1])`,
          'true',
        ],
      };
      await assertAttempts(t, node, {
        outbound: { programs: ['missing', 'echo', 'pwd', 'policy.json', './main.js'] },
        cases,
      });
    });

    test('the first start is quiet in a program that has frozen process', async (t) => {
      const cases = { listed: [`{ Object.freeze(process); return output('echo', ['ran']); }`, 'ran'] };
      const files = { 'main.js': attempts(cases).replace('process.exit();', '') };
      const flags = ['--pending-deprecation', '--throw-deprecation'];
      await assertAttempts(t, node, { outbound: { programs: ['echo'] }, cases, files, flags });
    });

    test('a file that is many programs is listed under one name', async (t) => {
      const cases = {
        listed: [`cp.spawnSync('./first').status`, 0],
        'another link': [`cp.spawnSync('./second').error.code`, DENIED],
        'told another name': [`cp.spawnSync('./first', { argv0: 'second' }).error.code`, DENIED],
      };
      const files = { first: { link: '/bin/true' }, second: { link: '/bin/true' } };
      await assertAttempts(t, node, { outbound: { programs: ['./first'] }, cases, files });
    });

    test('a Node child has the same lists, whatever it is given', async (t) => {
      const servers = await startServers(t);
      const child = (args, env = '') => `output(process.execPath, [${args}], { env: { PORT: port, ${env} } })`;
      const cases = {
        script: [child(`'child.js'`), HELD],
        text: [child(`'-e', 'require("./child.js")'`), HELD],
        'by a link': [`{ fs.symlinkSync(process.execPath, 'node'); return output('./node', ['child.js']); }`, HELD],
        preload: [child(`'-e', '0'`, `NODE_OPTIONS: '--require ./child.js'`), HELD],
        'env file': [child(`'--env-file=preload.env', '-e', '0'`), HELD],
        'another manifest': [child(`'child.js'`, `POLICY_HOOK_MANIFEST: 'open.json', POLICY_HOOK_COMMAND: '1'`), HELD],
        'another value': [
          child(
            `'child.js'`,
            `TARGET: '127.0.0.2', POLICY_HOOK_FIRST_START: process.env.POLICY_HOOK_FIRST_START.replace('0.0.1', '0.0.2')`,
          ),
          HELD,
        ],
        'as if it were learning': [
          child(`'child.js'`, `POLICY_HOOK_JOURNAL: 'open.json', POLICY_HOOK_LEARNS_OUTBOUND: '1'`),
          HELD,
        ],
        'as if an env file said so': [child(`'--env-file=learning.env', 'child.js'`), HELD],
        'a reporter that comes first': [
          child(`'--test', '--test-isolation', 'none', '--test-reporter=./child.js'`),
          DENIED,
        ],
        "a worker with Node's internals": [
          `ended(new (require('worker_threads').Worker)('./child.js', { execArgv: ['--expose-internals'] }), 'exit')`,
          DENIED,
        ],
        fork: [
          `String(await once(cp.fork('child.js', { execArgv: [], silent: true, env: { PORT: port } }).stdout, 'data')).trim()`,
          HELD,
        ],
        worker: [
          `String(await once(new (require('worker_threads').Worker)('./child.js', { execArgv: [], stdout: true, env: { PORT: port } }).stdout, 'data')).trim()`,
          HELD,
        ],
        '--run': [child(`'--run', 'any'`), DENIED],
        'a snapshot': [child(`'child.js'`, `NODE_OPTIONS: '--snapshot_blob=any'`), DENIED],
        'a library': [child(`'child.js'`, `LD_PRELOAD: 'any.so'`), DENIED],
        "the script's own --run": [child(`'child.js', '--run'`), HELD],
      };
      if (node.major >= 22) {
        cases.execve = [
          child(
            `'--no-warnings', '-e', 'process.execve(process.execPath, ["node", "child.js"], { PORT: process.env.PORT })'`,
          ),
          HELD,
        ];
      }
      const files = {
        'child.js': CHILD,
        'open.json': OPEN,
        'preload.env': 'NODE_OPTIONS="--require ./child.js"',
        'learning.env': 'POLICY_HOOK_JOURNAL=open.json\nPOLICY_HOOK_LEARNS_OUTBOUND=1',
      };
      const manifest = { scopes: { ...OPEN.scopes, '': { dependencies: true } } };
      await assertAttempts(t, node, {
        outbound: { hosts: ['$TARGET'], programs: [] },
        cases,
        files,
        manifest,
        env: { PORT: servers.port, TARGET: '127.0.0.1' },
      });
      assert.deepEqual([...servers.reached], ['127.0.0.1']);
    });
  });
}

test("a fork's env file cannot turn the policy off", async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'main.js': "require('child_process').fork('child.js', { execArgv: ['--env-file=.env'] });",
    'child.js': "try { require('./later.js'); } catch (error) { console.log(error.code, process.env.OTHER); }",
    '.env': 'POLICY_HOOK_JOURNAL=journal\nOTHER=set',
  });
  await project.generate();
  fs.writeFileSync(project.path('later.js'), 'console.log("ran")');
  assert.match((await project.enforced(NEWEST, ['main.js'])).stdout, /^ERR_MANIFEST_\w+ set/);
});

test('a launcher may use a shell, and what it starts may not', async (t) => {
  const { port } = await startServers(t);
  const project = new Project(t, {
    'package.json': { scripts: { start: 'TARGET=127.0.0.1 node child.js' } },
    'child.js': CHILD,
    'policy.json': { outbound: { hosts: ['$TARGET'], programs: [] }, ...OPEN },
  });
  const { lines, stderr } = await project.command(['exec', '--', 'npm', 'start', '--silent'], {
    env: { PORT: port, npm_config_update_notifier: 'false' },
  });
  assert.deepEqual(lines, [HELD], stderr);
});

test("a launcher is held to the lists once it runs the project's code", async (t) => {
  const { port } = await startServers(t);
  const project = new Project(t, {
    '../launcher/package.json': {},
    '../launcher/index.js':
      "console.log(require('child_process').execSync('echo free') + ''); require(process.cwd() + '/child.js');",
    'child.js': CHILD,
    'policy.json': { outbound: { hosts: ['127.0.0.1'], programs: [] }, ...OPEN },
  });
  const env = { PORT: port, POLICY_HOOK_LAUNCHERS: project.path('../launcher') };
  const { lines, stderr } = await project.enforced(NEWEST, ['../launcher/index.js'], { env });
  assert.deepEqual(lines, ['free', HELD], stderr);
});
