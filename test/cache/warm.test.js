'use strict';
// With the compile cache, and under `warm`, a program ends, takes signals and drops root as it does without them.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { CACHE, CACHED, WITH_CACHE, start, warm, warmed } = require('../support/cache.js');
const { NEWEST, PRELOAD, Project, exec, signalWhenReady } = require('../support/project.js');

const needsRoot = { skip: process.getuid?.() !== 0 && 'It needs root.' };
const needsMounts = { skip: spawnSync('unshare', ['-m', 'true']).status !== 0 && 'It needs a mount namespace.' };
const needsProc = { skip: !fs.existsSync('/proc/self/fd') && 'It needs /proc.' };
const DROP_ROOT = 'process.setgid(65534); process.setuid(65534);';
const PRINT_FOLDER = `const fs = require('fs');
  for (const fd of fs.readdirSync('/proc/self/fd')) {
    const link = '/proc/self/fd/' + fd, target = fs.existsSync(link) ? fs.readlinkSync(link) : '';
    if (/policy-hook-\\w{16}$/.test(target)) fs.writeSync(1, target + '\\n');
  }`;

/** Lets the user that a program becomes read its files. */
const openToAll = (project) => (fs.chmodSync(project.path('..'), 0o755), project);

describe('under warm, as in plain Node', { concurrency: 2 }, () => {
  const PROGRAMS = {
    'a busy child ends by its signal': {
      'main.js': `const job = require('child_process').fork('./job.js');
        job.on('message', () => job.kill()).on('exit', (status, signal) => console.log(status, signal));`,
      'job.js': "process.send('busy', () => { for (const end = Date.now() + 60_000; Date.now() < end; ); });",
    },
    'a program that signals itself runs no further': {
      'main.js': "console.log('before'); process.kill(process.pid, 'SIGTERM'); console.log('after');",
    },
    'a program sees only its own listeners': {
      'main.js': `console.log(['exit', 'SIGHUP', 'SIGINT', 'SIGTERM'].map((name) => process.listenerCount(name)));
        process.removeAllListeners('exit').once('SIGTERM', () => { console.log('handled'); process.kill(process.pid, 'SIGTERM'); });
        require('child_process').exec('kill ' + process.pid); setTimeout(() => {}, 60_000);`,
    },
    'an ES module without a type adds no warning': {
      'main.js':
        "process.on('warning', ({ message }) => console.log(message.slice(0, 20))); console.log(require('./typeless.js').n); setTimeout(() => {}, 1200);",
      'typeless.js': 'export const n = 42;',
    },
  };
  for (const [name, files] of Object.entries(PROGRAMS)) {
    it(name, async (t) => {
      for (const node of WITH_CACHE) {
        const project = new Project(t, { 'package.json': {}, ...files });
        await project.generate();
        const [plain, { stdout, stderr, status }] = [await project.node(node, ['main.js']), await warm(project, node)];
        assert.deepEqual({ stdout, status }, { stdout: plain.stdout, status: plain.signal ? 143 : 0 }, stderr);
        assert.doesNotMatch(stderr, /Failed to load|policy-hook: warning/);
        assert.match(stderr, /Stored the code/);
      }
    });
  }

  it('a program drops root, and all of its code is stored and then used', needsRoot, async (t) => {
    for (const node of WITH_CACHE) {
      const project = new Project(t, {
        'package.json': {},
        'main.js': `${PRINT_FOLDER} ${DROP_ROOT} require('./later.js');`,
        'later.js': '1;',
      });
      await openToAll(project).generate();
      const { status, stderr, lines } = await warm(project, node);
      assert.equal(status, 0, stderr);
      const cached = await start(project, node);
      assert.deepEqual([cached.accepted, cached.warnings], [['later.js', 'main.js'], []]);
      assert.equal(cached.lines.length, 1);
      assert.deepEqual([...lines, ...cached.lines].filter(fs.existsSync), []);
    }
  });
});

it(
  'the folder of a process that was killed is gone after the next start, and that of a running one is not',
  needsProc,
  async (t) => {
    const project = await warmed(t, NEWEST, {
      'main.js': `${PRINT_FOLDER}
      if (process.argv[2] === 'stay') for (;;);
      if (process.argv[2] === 'execve') process.execve('/bin/true');
      if (process.argv[2] === 'nest') { require('child_process').execFileSync(process.execPath, [...process.execArgv, 'main.js']); ${PRINT_FOLDER.replace("const fs = require('fs');", '')} }`,
    });
    const [folder] = (await start(project, NEWEST, ['main.js', 'stay'], { started: signalWhenReady('SIGKILL') })).lines;
    assert.match(folder, /policy-hook-/);
    const { lines } = await start(project, NEWEST, ['main.js', 'nest']);
    assert.deepEqual([fs.existsSync(folder), lines.length, lines[0]], [false, 2, lines[1]]);
    const [replaced] = (await start(project, NEWEST, ['main.js', 'execve'])).lines;
    assert.deepEqual([typeof replaced, fs.existsSync(replaced)], ['string', false]);
  },
);

it('a full /dev/shm gives way to TMPDIR, and with both full there is one warning', needsMounts, async (t) => {
  const project = await warmed(t, NEWEST, { 'main.js': "console.log('ran');" });
  const fill = 'mount -t tmpfs -o size=4k tmpfs /dev/shm && head -c 4096 /dev/zero >/dev/shm/filler && exec "$@"';
  const run = (env) =>
    exec('unshare', ['-m', 'sh', '-c', fill, 'sh', NEWEST.binary, '--require', PRELOAD, 'main.js'], {
      cwd: project.root,
      env: { ...CACHED, NODE_DEBUG_NATIVE: 'COMPILE_CACHE', ...env },
    });
  const { stderr } = await run({});
  assert.deepEqual([/main\.js was accepted/.test(stderr), stderr.match(/policy-hook: warning/g)], [true, null]);
  const full = await run({ TMPDIR: '/dev/shm' });
  assert.equal(full.stdout, 'ran\n');
  assert.equal(full.stderr.match(/policy-hook: warning.*No space left.*Set TMPDIR/g).length, 1);
});

it("Node's variables for its own cache change nothing", async (t) => {
  const env = { NODE_COMPILE_CACHE_PORTABLE: '1', NODE_COMPILE_CACHE_READONLY: '1' };
  for (const node of WITH_CACHE) {
    const project = await warmed(t, node, { 'main.js': '1;' });
    assert.deepEqual((await start(project, node, ['main.js'], { env })).accepted, ['main.js']);
    await warm(project.write({ [CACHE]: null }), node, ['main.js'], { env });
    assert.deepEqual((await start(project, node)).accepted, ['main.js']);
  }
});

it('a child warns only if its parent has not', async (t) => {
  const project = await warmed(t, NEWEST, {
    'main.js': "if (process.argv[2]) require('child_process').fork('child.js', { execArgv: ['--no-lazy'] });",
    'child.js': '',
  });
  const warnings = async () =>
    (await start(project, NEWEST, ['main.js', 'fork'])).warnings.map(
      (line) => /other V8 flags|cannot be read/.exec(line)[0],
    );
  assert.deepEqual(await warnings(), ['other V8 flags']);
  project.write({ [CACHE]: null });
  assert.deepEqual(await warnings(), ['cannot be read']);
});

it("the test runner's coverage is the same with the cache, which says why it is not used", async (t) => {
  const FILES = {
    'main.js': "const choose = require('./choose.js'); require('node:test')('one branch', () => void choose(true));",
    'choose.js':
      'module.exports = function choose(flag) {\n  if (flag) {\n    return 1;\n  } else {\n    return 2;\n  }\n};\n',
  };
  const args = ['--experimental-test-coverage', '--test-reporter=tap', 'main.js'];
  for (const node of WITH_CACHE) {
    const project = await warmed(t, node, FILES);
    const [uncached, cached] = [await project.enforced(node, args), await start(project, node, args)];
    const figures = ({ stdout }) => /choose\.js .*/.exec(stdout)[0];
    assert.equal(figures(cached), figures(uncached));
    assert.deepEqual([cached.accepted, cached.warnings.map((line) => line.includes('coverage'))], [[], [true]]);
  }
});

it('warm passes on a signal that the program listens for', async (t) => {
  const main = `const timer = setTimeout(() => {}, 60_000);
    for (const name of ['SIGUSR2', 'SIGQUIT']) process.on(name, () => { console.log(name); clearTimeout(timer); });
    console.log('ready');`;
  const project = new Project(t, { 'package.json': {}, 'main.js': main });
  await project.generate();
  for (const signal of ['SIGUSR2', 'SIGQUIT']) {
    const { lines, status } = await warm(project, NEWEST, ['main.js'], { started: signalWhenReady(signal) });
    assert.deepEqual([lines, status], [['ready', signal], 0]);
  }
});

it('the folder is gone while a program is idle', needsProc, async (t) => {
  const project = await warmed(t, NEWEST, {
    'main.js': `setTimeout(() => { require('./late.js'); setTimeout(() => { ${PRINT_FOLDER} }, 100); }, 50);`,
    'late.js': PRINT_FOLDER,
  });
  assert.equal((await start(project, NEWEST)).lines.length, 1);
});

it('code is kept under the flags that it was compiled with, when the program changes them', async (t) => {
  for (const node of WITH_CACHE) {
    const project = await warmed(t, node, {
      'main.js': `const { Worker, isMainThread } = require('worker_threads');
        if (isMainThread) { require('v8').setFlagsFromString('--expose-gc'); require('./late.js'); new Worker(__filename); }`,
      'late.js': '1;',
    });
    const { accepted, warnings, stderr } = await start(project, node);
    assert.deepEqual([accepted, warnings], [['late.js', 'main.js'], []]);
    assert.doesNotMatch(stderr, /was rejected/);
  }
});
