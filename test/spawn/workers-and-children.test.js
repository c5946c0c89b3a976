'use strict';
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { EVIL, INTEGRITY, MISSING, NODES, PRELOAD, Project, probe, tagged } = require('../support/project.js');
const { scenarios } = require('../support/scenarios.js');

const WORKERS = "const { Worker, SHARE_ENV } = require('worker_threads');";
const JOB = {
  'job.js': `(async () => { ${probe("require('./good.js')", "require('./bad.js')", "await import('./bad.mjs')")} })();`,
  'good.js': tagged('good'),
  'bad.js': '',
  'bad.mjs': '',
};
const running = (main, more) => ({
  tamper: { 'bad.js': EVIL, 'bad.mjs': EVIL },
  prints: ['good', INTEGRITY, INTEGRITY],
  ...more,
  files: { [more?.entry ?? 'main.js']: main, ...JOB, ...more?.files },
});
const worker = (options, more) => running(`${WORKERS} new Worker(__dirname + '/job.js', ${options});`, more);
const REPORT = ".on('error', (e) => console.log(e.code))";

scenarios('workers', {
  'with no options, under flags that a worker cannot be given': worker('undefined', {
    args: ['--max-old-space-size=200', '--title', 'x', 'main.js'],
  }),
  'with their own execArgv and env': worker("{ execArgv: [], env: { POLICY_HOOK_MANIFEST: 'open.json' } }", {
    files: { 'open.json': { scopes: { '': { integrity: true } } } },
  }),
  'with a shared env': worker('{ env: SHARE_ENV }'),
  'with options that change as they are read': worker(
    '{ get execArgv() { return (this.n = !this.n) ? undefined : []; } }',
  ),
  nested: running(`${WORKERS} new Worker('./outer.js', { execArgv: [] });`, {
    files: { 'outer.js': `${WORKERS} new Worker('./job.js', { execArgv: [] });` },
  }),
  'from a subclass, or the constructor of the prototype': running(
    `${WORKERS} new (class extends Worker.prototype.constructor {})('./job.js', { execArgv: [] });`,
  ),
  'from an ES module': running(
    "import { Worker } from 'node:worker_threads'; new Worker('./job.js', { execArgv: [] });",
    { entry: 'main.mjs' },
  ),
  'from getBuiltinModule': running(
    "new (process.getBuiltinModule('worker_threads').Worker)('./job.js', { execArgv: [] });",
  ),
  'after the manifest and the working folder have changed': running(
    `${WORKERS} require('fs').writeFileSync('policy.json', '{'); process.chdir('..'); new Worker(__dirname + '/job.js');`,
  ),
  'with preloads of their own': running(
    `${WORKERS} new Worker('./good.js', { execArgv: ['-r', './bad.js'] })${REPORT}; new Worker('./good.js', { env: { NODE_OPTIONS: '-r ./bad.js' } })${REPORT};`,
    { prints: [INTEGRITY, INTEGRITY] },
  ),
  'from a string, with the rules of the file that wrote it': running(
    `${WORKERS} new Worker(${JSON.stringify(`(async () => { ${probe("require('./good.js')", "require('./bad.js')", "require('os')", "await import('os')", "await import('path')")} })()`)}, { eval: true });`,
    {
      rules: { 'main.js': { worker_threads: true, path: true, './*': true } },
      prints: ['good', INTEGRITY, MISSING, MISSING, 'loaded'],
    },
  ),
  'from a data: URL': running(`${WORKERS} new Worker(new URL('data:text/javascript,${EVIL}'))${REPORT};`, {
    prints: [INTEGRITY],
  }),
  'keep their data, arguments and conditions': running(
    `${WORKERS} new Worker('./show.js', { workerData: 'data', argv: ['arg'] });`,
    {
      files: {
        'show.js': "console.log(require('worker_threads').workerData, process.argv[2], require('#x').tag);",
        'package.json': { imports: { '#x': { dev: './good.js' } } },
      },
      args: ['-C', 'dev', 'main.js'],
      prints: ['data arg good'],
    },
  ),
  'onerror exit ends the whole process, with no listener': running(
    `${WORKERS} process.on('exit', () => console.log('listener')); new Worker('./bad.js').on('exit', () => console.log('survived'));`,
    { manifest: { onerror: 'exit' }, prints: [], status: 1, stderr: new RegExp(INTEGRITY) },
  ),
});

const FORK = "const { fork } = require('child_process');";
const inTest = "require('node:test')('job', () => require('./bad.js'));";

scenarios('children', {
  'fork, with no options left and from another folder': running(
    `${FORK} fork(__dirname + '/job.js', { cwd: '/', execArgv: [], env: {} });`,
  ),
  'fork, with a manifest of its own choosing': running(
    `${FORK} fork('./job.js', { env: { POLICY_HOOK_MANIFEST: 'open.json' } });`,
    { files: { 'open.json': { scopes: { '': { integrity: true } } } } },
  ),
  'fork, with a preload in NODE_OPTIONS': running(
    `${FORK} fork('./good.js', { env: { NODE_OPTIONS: '-r ./bad.js' } }).on('exit', (s) => console.log(String(s)));`,
    { prints: ['1'] },
  ),
  'fork from an ES module keeps its arguments': running(
    "import { fork } from 'child_process'; fork('./show.js', ['-r', 'policy-hook'], { execArgv: [] });",
    {
      entry: 'main.mjs',
      files: { 'show.js': `console.log(process.argv.slice(2).join());${JOB['job.js']}` },
      prints: ['-r,policy-hook', 'good', INTEGRITY, INTEGRITY],
    },
  ),
  cluster: running(
    "const c = require('cluster'); c.setupPrimary({ exec: __dirname + '/leave.js', execArgv: [], cwd: '/' }); c.fork();",
    {
      files: { 'leave.js': "require('./job.js'); process.channel.unref();" },
    },
  ),
  'a manifest that has changed since is refused': running(
    `${FORK} require('fs').appendFileSync('policy.json', ' '); fork('./job.js').on('exit', (s) => console.log(String(s)));`,
    { prints: ['1'], stderr: /has changed since the parent process started/ },
  ),
  'spawn of another program is left alone': running(
    "require('child_process').spawn('echo', ['plain'], { execPath: process.execPath, stdio: 'inherit' });",
    { prints: ['plain'] },
  ),
  'spawn, through NODE_OPTIONS': running(
    "require('child_process').spawnSync(process.execPath, [__dirname + '/job.js'], { cwd: '/', stdio: 'inherit' });",
    { env: { NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}` } },
  ),
  "the test runner's run()": running(
    "require('node:test').run({ files: [__dirname + '/a.test.js'] }).on('test:fail', ({ name, details }) => name === 'job' && console.log(details.error.cause.code)).resume();",
    { files: { 'a.test.js': inTest }, prints: [INTEGRITY] },
  ),
});

it('node --test checks its children, and they refuse a manifest that has changed', async (t) => {
  for (const node of NODES) {
    const project = new Project(t, {
      'a.test.js': inTest,
      'bad.js': '',
      'b.test.js': "require('fs').appendFileSync('policy.json', ' ');",
      'c.test.js': EVIL,
    });
    project.write({ 'policy.json': { resources: project.pins() }, 'bad.js': EVIL });
    const { stdout, status } = await project.enforced(node, [
      '--test',
      '--test-concurrency=1',
      'a.test.js',
      'b.test.js',
      'c.test.js',
    ]);
    assert.equal(status, 1);
    assert.match(stdout, /bad\.js does not match its hash/, node.version);
    assert.match(stdout, /has changed since the parent/, node.version);
    assert.doesNotMatch(stdout, /EVIL/);
  }
});

it('node --test checks its children in the other modes too', async (t) => {
  for (const node of NODES) {
    const project = new Project(t, { 'a.test.js': inTest, 'bad.js': '' });
    project.write({ 'policy.json': { resources: project.pins() }, 'bad.js': EVIL });
    for (const mode of ['import', 'loader']) {
      const { stdout } = await project.enforced(node, ['--test', 'a.test.js'], { mode });
      assert.match(stdout, /bad\.js does not match its hash/, `${node.version} --${mode}\n${stdout}`);
    }
  }
});

it('a relative preload reaches a child and a worker in another folder', async (t) => {
  for (const node of NODES) {
    const project = new Project(t, {
      ...JOB,
      hook: { link: require('node:path').dirname(PRELOAD) },
      'main.js': `${FORK}${WORKERS} process.chdir('/'); fork(__dirname + '/job.js').on('exit', () => new Worker(__dirname + '/job.js'));`,
    });
    project.write({ 'policy.json': { resources: project.pins() }, 'bad.js': EVIL, 'bad.mjs': EVIL });
    const { lines, stderr } = await project.node(node, ['--require', './hook/policy-hook', 'main.js']);
    assert.deepEqual(lines, ['good', INTEGRITY, INTEGRITY, 'good', INTEGRITY, INTEGRITY], stderr);
  }
});
