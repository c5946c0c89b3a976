'use strict';
// What must work on every platform. It uses nothing that one of them lacks, so it also runs under emulators.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { it } = require('node:test');
const {
  COMMAND,
  EVIL,
  INTEGRITY,
  MISSING,
  MODES,
  NEWEST,
  PRELOAD,
  Project,
  hiddenFromScan,
  home,
  pkg,
  probe,
  tagged,
  taggedModule,
} = require('../support/project.js');

const FILES = {
  'package.json': { dependencies: { leaf: '1' } },
  ...pkg('leaf', tagged('leaf')),
  'lib/módulo %41.mjs': taggedModule('module'),
  'main.js': `
    console.log(require('leaf').tag);
    import('./lib/módulo %2541.mjs').then(({ tag }) => {
      console.log(tag);
      const report = (error) => console.log(error.code);
      new (require('worker_threads').Worker)(require.resolve('./worker.js')).on('error', report).on('exit', () => {
        require('child_process').fork(require.resolve('./child.js'), { cwd: '..', env: {} }).on('exit', (status) => console.log('exit ' + status));
      });
    });`,
  'worker.js': "require('fs').writeSync(1, 'worker\\n');",
  'child.js': "console.log('child');",
};
const WHOLE_RUN = ['leaf', 'module', 'worker', 'child', 'exit 0'];

async function generated(t, files = FILES, ...flags) {
  const project = new Project(t, files, 'a b#c');
  await project.generate(...flags);
  return project;
}

for (const mode of Object.keys(MODES)) {
  it(`runs a program, its worker and its child under --${mode}, and refuses a change in each`, async (t) => {
    const project = await generated(t);
    const start = () => project.enforced(NEWEST, ['main.js'], { mode });
    assert.deepEqual((await start()).lines, WHOLE_RUN);
    project.append('worker.js', EVIL).append('child.js', EVIL);
    assert.deepEqual((await start()).lines, ['leaf', 'module', INTEGRITY, 'exit 1']);
    project.append('node_modules/leaf/index.js', EVIL);
    const { lines, status, stderr } = await start();
    assert.deepEqual({ lines, status }, { lines: [], status: 1 });
    assert.match(stderr, /ERR_MANIFEST_ASSERT_INTEGRITY.*a%20b%23c\/node_modules\/leaf\/index\.js/);
  });
}

it('names each module as plain Node does', async (t) => {
  const project = await generated(t, {
    ...FILES,
    'names.js': `
      const { join } = require('path');
      const found = ['leaf', './child', '.', join(__dirname, 'worker'), __dirname + '/lib/../worker.js'].map((name) => require.resolve(name));
      console.log(JSON.stringify([found, __filename, module.paths, module.path]));
      import('./names.mjs');`,
    'names.mjs':
      "console.log(import.meta.url, import.meta.resolve('leaf'), import.meta.resolve('./lib/módulo %2541.mjs'));",
    'index.js': '',
  });
  const plain = await project.node(NEWEST, ['names.js']);
  assert.equal(plain.lines.length, 2, plain.stderr);
  assert.deepEqual((await project.enforced(NEWEST, ['names.js'])).lines, plain.lines);
});

it('hands the exit status on from run, exec and learn', async (t) => {
  const project = await generated(t, { 'main.js': 'console.log(process.argv[2]); process.exitCode = 7;' });
  const word = 'a "b" \\c\\';
  for (const words of [['run'], ['exec', '--', NEWEST.binary], ['learn', '--', NEWEST.binary]]) {
    const { lines, status } = await project.command([...words, 'main.js', word]);
    assert.deepEqual({ lines, status }, { lines: [word], status: 7 }, words[0]);
  }
  project.append('main.js', EVIL);
  for (const words of [['run'], ['exec', '--', NEWEST.binary]]) {
    assert.match((await project.command([...words, 'main.js'])).stderr, /ERR_MANIFEST_ASSERT_INTEGRITY/);
  }
});

it('learns a hidden builtin, a variable and a temporary file', async (t) => {
  const source = `
    const fs = require('fs'), file = require('path').join(fs.mkdtempSync(__dirname + '/made-1234-'), 'a.js');
    fs.writeFileSync(file, '');
    ${probe("require(Buffer.from('b3M=', 'base64').toString())", 'require(file)')}
    fs.rmSync(require('path').dirname(file), { recursive: true });
    ${probe("require('leaf').read()")}`;
  const leaf = pkg('leaf', hiddenFromScan('exports.read = () => process.env.TOKEN;'));
  const project = await generated(t, { 'package.json': {}, 'main.js': source, ...leaf }, '--globals');
  assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [MISSING, INTEGRITY, 'ERR_ACCESS_DENIED']);
  assert.equal((await project.command(['learn', '--', NEWEST.binary, 'main.js'])).status, 0);
  assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, ['loaded', 'loaded', 'loaded']);
});

it('covers a spawned Node through NODE_OPTIONS, and keeps the preloads that are there', async (t) => {
  const project = await generated(t, {
    'main.js':
      "require('child_process').spawnSync(process.execPath, ['a b#c/child.js'], { cwd: '..', stdio: 'inherit' });",
    'pre.js': "if (require('worker_threads').isMainThread) console.log('pre');",
    'child.js': "console.log('child');",
  });
  const env = {
    NODE_OPTIONS: `--require ${JSON.stringify(project.path('pre.js'))} --require ${JSON.stringify(PRELOAD)}`,
  };
  const start = () => project.command(['exec', '--', NEWEST.binary, 'main.js'], { env });
  // The first is the command's own.
  assert.deepEqual((await start()).lines, ['pre', 'pre', 'pre', 'child']);
  project.append('child.js', EVIL);
  assert.deepEqual((await start()).lines, ['pre', 'pre', 'pre']);
});

it('checks, explains and compares by paths as the system spells them', async (t) => {
  const project = await generated(t);
  const manifest = project.path('policy.json');
  assert.equal((await project.command(['check', '--policy', manifest])).status, 0);
  fs.copyFileSync(manifest, project.path('../old.json'));
  project.append('node_modules/leaf/index.js', "require('child_process');");
  const checked = await project.command(['check']);
  assert.equal(checked.status, 1);
  assert.match(checked.stdout, /node_modules\/leaf\/index\.js/);
  assert.match((await project.command(['explain', project.path('main.js'), 'leaf'])).stdout, /"leaf"/);
  await project.generate();
  assert.equal((await project.command(['diff', project.path('../old.json'), manifest, '--gate'])).status, 1);
});

it('gives V8 cached code, and none that has been changed', { skip: NEWEST.major < 22 }, async (t) => {
  const project = await generated(t);
  assert.deepEqual(
    (await project.command(['warm', '--cache', 'app.cache', '--', NEWEST.binary, 'main.js'])).lines,
    WHOLE_RUN,
  );
  const env = { POLICY_HOOK_CACHE: 'app.cache', NODE_DEBUG_NATIVE: 'COMPILE_CACHE' };
  const start = async () => {
    const { lines, stderr } = await project.enforced(NEWEST, ['main.js'], { env });
    return [lines, stderr.match(/ was accepted/g)?.length, stderr.match(/policy-hook: warning/g)?.length];
  };
  // The child is given no variables, and so does not report.
  assert.deepEqual(await start(), [WHOLE_RUN, 4, undefined]);
  fs.appendFileSync(project.path('app.cache'), ' ');
  assert.deepEqual(await start(), [WHOLE_RUN, undefined, 1]);
});

it('learns the outbound lists, and holds a process to them', async (t) => {
  const main = `const { once } = require('events'), net = require('net'), [, , host, program] = process.argv;
    const server = net.createServer((socket) => socket.end()).listen(0, '127.0.0.1', async () => {
      const socket = net.connect({ host, port: server.address().port, family: 4 });
      console.log(await once(socket, 'connect').then(() => 'connected', (error) => error.code));
      console.log(require('child_process').spawnSync(program, { input: '' }).error?.code ?? 'started');
      process.exit();
    });`;
  const [listed, other] = process.platform === 'win32' ? ['hostname', 'cmd'] : ['hostname', 'sh'];
  const project = await generated(t, { 'package.json': {}, 'main.js': main });
  const learned = await project.command(['learn', '--outbound', '--', NEWEST.binary, 'main.js', 'localhost', listed]);
  assert.deepEqual(
    JSON.parse(project.read('policy.json')).outbound,
    { hosts: ['localhost'], programs: [listed] },
    learned.stderr,
  );
  const run = async (...args) => (await project.enforced(NEWEST, ['main.js', ...args])).lines;
  assert.deepEqual(await run('localhost', listed), ['connected', 'started']);
  assert.deepEqual(await run('127.0.0.2', other), ['ERR_ACCESS_DENIED', 'ERR_ACCESS_DENIED']);
});

it('verifies an addon before it is opened', async (t) => {
  const platform = require(path.join(home, 'lib/host/platform.js')).platformsToTry()[0];
  const addon = fs.readFileSync(path.join(home, 'native', platform, 'enforce.node'));
  const project = await generated(t, { 'main.js': probe("require('./a.node')"), 'a.node': addon });
  assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, ['loaded']);
  project.write({ 'a.node': Buffer.concat([addon, Buffer.from(' ')]) });
  assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [INTEGRITY]);
});

it('starts under the permission model, which hides the C library', async (t) => {
  const project = await generated(t, { 'main.js': "console.log('ran');" });
  const flags = [
    '--permission',
    '--allow-addons',
    '--allow-worker',
    ...[home, project.root].map((folder) => `--allow-fs-read=${folder}`),
  ];
  const { lines, stderr } = await project.enforced(NEWEST, [...flags, 'main.js']);
  assert.deepEqual(lines, ['ran'], stderr);
});

it('says where it looked when no binary fits', async (t) => {
  const project = new Project(t, { 'other.js': "Object.defineProperty(process, 'arch', { value: 'sparc' });" });
  const { stderr, status } = await project.node(NEWEST, ['--require', './other.js', COMMAND, 'check']);
  assert.equal(status, 2);
  assert.match(stderr, /no usable binary for \w+-sparc.*`npm run build`.*\nLooked in .*native.\w+-sparc/);
});
