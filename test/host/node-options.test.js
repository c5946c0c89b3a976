'use strict';
// Every source of Node's options, and what workers and children inherit of them. Plain Node is the yardstick.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { EVIL, MODES, NEWEST, NODES, PRELOAD, Project } = require('../support/project.js');

const WITH_CONFIG = NODES.filter(({ major }) => major >= 22);
const config = (nodeOptions) => ({ nodeOptions });
const versioned = (nodeOptions) => ({
  configs: WITH_CONFIG.map(({ major }) => ({ nodeVersion: major, config: config(nodeOptions) })),
});
const DEV = { conditions: ['dev'] };
const PERMISSION = { 'allow-fs-read': ['*'], 'allow-worker': true, 'allow-addons': true };
const FILES = {
  'package.json': { imports: { '#mode': { dev: './dev.js', default: './prod.js' } } },
  'dev.js': "module.exports = 'dev';",
  'prod.js': "module.exports = 'prod';",
  'show.js': `const flags = process.execArgv.filter((word, at, all) => !/policy-hook|loader\\.mjs/.test(word + all[at + 1]) && word !== '--no-warnings');
    console.log(require('#mode'), process.permission?.has('fs.write'), process.env.NODE_OPTIONS, flags.filter((word) => word.startsWith('-')).join());`,
  'workers.js': `const { Worker, SHARE_ENV } = require('worker_threads'); require('./show.js'); process.env.NODE_OPTIONS = '--no-deprecation';
    (async () => { for (const options of [{}, { env: SHARE_ENV }, { env: {} }, { env: { NODE_OPTIONS: '-C dev -r ./prod.js' } }, { execArgv: [] }])
      await new Promise((done) => new Worker('./show.js', options).on('exit', done)); })();`,
  'fork.js':
    "require('child_process').fork('./show.js', JSON.parse(process.env.ARGS ?? '[]'), { execArgv: JSON.parse(process.env.FLAGS) });",
  // Node 20's loader thread runs preloads too.
  'pre.js': "if (require('worker_threads').isMainThread) console.log('preload');",
  'dev.env': 'export NODE_OPTIONS="-C dev" # A comment.',
  'pre.env': 'NODE_OPTIONS=-C dev --require ./pre.js',
  'node.config.json': config(DEV),
  'marked.config': `\ufeff${JSON.stringify(config(DEV))}`,
  'versioned.json': versioned(DEV),
  'permission.json': config({ permission: true, ...PERMISSION }),
  'namespace.json': { permission: PERMISSION },
  'pre.json': config({ ...DEV, require: ['./pre.js'] }),
  'pre-versioned.json': versioned({ require: './pre.js' }),
};
const file = (name) => `--experimental-config-file=${name}`;

async function generated(t, files) {
  const project = new Project(t, { ...FILES, ...files });
  await project.generate();
  return project;
}

describe('a program and its workers have the options of', { concurrency: 2 }, () => {
  const SOURCES = {
    'the command line': { args: ['-C', 'dev', '--expose-gc', '--title=x'], nodes: NODES },
    NODE_OPTIONS: { args: [], env: { NODE_OPTIONS: '-C dev' }, nodes: NODES },
    'an env file': { args: ['--env-file', 'dev.env'], nodes: NODES },
    "an env file among the script's arguments": { args: [], after: ['--env-file=dev.env'], nodes: NODES },
    'the default config file': { args: ['--experimental-default-config-file'] },
    'a config file with a byte-order mark': { args: [file('marked.config')] },
    'a config file for each version': { args: [file('versioned.json')] },
    'a config file that NODE_OPTIONS overrules': {
      args: [file('node.config.json')],
      env: { NODE_OPTIONS: '--no-deprecation' },
    },
    'a config file with the permission model': { args: [file('permission.json')] },
    'a config file with the namespace permission': { args: [file('namespace.json')] },
    'an env file and a config file': { args: ['--env-file=dev.env', file('permission.json')] },
  };
  for (const [name, { args, after = [], env, nodes = WITH_CONFIG }] of Object.entries(SOURCES)) {
    it(name, async (t) => {
      const project = await generated(t);
      for (const node of nodes) {
        const words = [...args, 'workers.js', ...after];
        const plain = await project.node(node, words, { env });
        assert.equal(plain.lines.length, 6, plain.stderr);
        for (const mode of Object.keys(MODES)) {
          const { lines, stderr } = await project.enforced(node, words, { mode, env });
          assert.deepEqual(
            lines,
            plain.lines,
            `Node ${node.version}, --${mode}\n${lines.join('\n')}\n\n${plain.stdout}${stderr}`,
          );
        }
      }
    });
  }
});

describe("a forked child's preload runs, and is checked, when it comes from", { concurrency: 2 }, () => {
  const CHILDREN = {
    'an env file': [['--env-file=pre.env'], [], NODES],
    "an env file among the script's arguments": [[], ['--env-file-if-exists=pre.env'], [NEWEST]],
    'a config file': [[file('pre.json')], [], WITH_CONFIG],
    'a config file for each version': [[file('pre-versioned.json')], [], [NEWEST]],
  };
  for (const [name, [flags, args, nodes]] of Object.entries(CHILDREN)) {
    it(name, async (t) => {
      const env = { FLAGS: JSON.stringify(flags), ARGS: JSON.stringify(args) };
      for (const node of nodes) {
        const project = await generated(t);
        const plain = await project.node(node, ['fork.js'], { env });
        assert.equal(plain.lines[0], 'preload');
        assert.deepEqual((await project.enforced(node, ['fork.js'], { env })).lines, plain.lines, node.version);
        const { stdout, stderr } = await project.write({ 'pre.js': EVIL }).enforced(node, ['fork.js'], { env });
        assert.equal(stdout, '');
        assert.match(stderr, /pre\.js does not match/);
      }
    });
  }
});

it('fork gives another program no flag, and still covers the Node that it starts', async (t) => {
  const project = await generated(t, {
    'start.sh': `echo "$#"; exec '${NEWEST.binary}' pre.js`,
    'main.js': "require('child_process').fork('./start.sh', { execPath: '/bin/sh', execArgv: [] });",
  });
  assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, ['0', 'preload']);
  assert.deepEqual((await project.write({ 'pre.js': EVIL }).enforced(NEWEST, ['main.js'])).lines, ['0']);
});

it("run and exec keep the options of Node's files, and check their preloads", async (t) => {
  for (const start of [['run'], ['exec', '--', NEWEST.binary]]) {
    const project = await generated(t);
    assert.match((await project.command([...start, file('permission.json'), 'show.js'])).stdout, /^prod false/);
    assert.match((await project.command([...start, file('pre.json'), 'show.js'])).stdout, /^preload\ndev/);
    assert.equal((await project.write({ 'pre.js': EVIL }).command([...start, file('pre.json'), 'show.js'])).stdout, '');
  }
});

it('a preload in NODE_OPTIONS makes Node ignore its files, and a warning says how to keep their options', async (t) => {
  const project = await generated(t);
  const start = (more) =>
    project.node(NEWEST, ['--env-file=dev.env', 'show.js'], { env: { NODE_OPTIONS: `--require ${PRELOAD} ${more}` } });
  const ignored = /config file: (.*)\. Add them to NODE_OPTIONS/.exec((await start('')).stderr)[1];
  const { stdout, stderr } = await start(ignored);
  assert.deepEqual([stdout.split(' ')[0], stderr], ['dev', '']);
});

it('web workers are refused when a config file turns them on', async (t) => {
  const project = await generated(t, { 'web.json': versioned({ 'experimental-web-worker': true }) });
  const { stdout, stderr } = await project.enforced(NEWEST, [file('web.json'), 'show.js']);
  assert.equal(stdout, '');
  assert.match(stderr, /cannot check .*web-worker/);
});

it('refuses a worker that would lose the permission model, until the hook is the first preload', async (t) => {
  const project = await generated(t, {
    'forget.js': 'delete process.env.NODE_OPTIONS;',
    'parent.js': "new (require('worker_threads').Worker)('./show.js');",
  });
  const env = { NODE_OPTIONS: '--permission --allow-fs-read=* --allow-worker --allow-addons' };
  const start = (first, second) => project.node(NEWEST, ['-r', first, '-r', second, 'parent.js'], { env });
  const refused = await start('./forget.js', PRELOAD);
  assert.deepEqual(refused.lines, []);
  assert.match(refused.stderr, /a worker would lose it\. Start Node with --require and the absolute path/);
  assert.match((await start(PRELOAD, './forget.js')).stdout, /^prod false /);
});

it('refuses a --loader module that it could not check, and checks it once it is registered', async (t) => {
  const project = await generated(t, {
    // Stands in for a Node on which hooks cannot be added to the loader thread in time.
    'late.js': "if (!require('worker_threads').isMainThread) process._tickCallback = () => {};",
    'hooks.mjs': '',
    'register.mjs': "import { register } from 'node:module'; register('./hooks.mjs', import.meta.url);",
  });
  const start = (...flags) => project.node(NODES[0], ['-r', './late.js', '-r', PRELOAD, ...flags, 'show.js']);
  const refused = await start('--loader', './hooks.mjs');
  assert.deepEqual(refused.lines, []);
  assert.match(refused.stderr, /cannot check --loader modules.*Register them from an --import module/);
  assert.match((await start('--import', './register.mjs')).stdout, /^prod /);
  project.append('hooks.mjs', EVIL);
  assert.match((await start('--import', './register.mjs')).stderr, /ERR_MANIFEST_ASSERT_INTEGRITY/);
});

it("an application's own --config-file is not taken for Node's", async (t) => {
  const project = await generated(t);
  const words = ['--no-deprecation', 'show.js', '--config-file=pre.json', '--my-config-file', 'pre.json'];
  for (const node of NODES) {
    const runs = [project.enforced(node, words), project.command(['run', ...words], { node })];
    for (const { stdout } of await Promise.all(runs)) assert.match(stdout, /^prod undefined undefined /, node.version);
  }
});

it('the variables for symbolic links act as they do in plain Node', async (t) => {
  const project = await generated(t, {
    'real/main.js': "console.log(__filename, require('../linked.js'));",
    'real/part.js': 'module.exports = __filename;',
    'other/main.js': { link: '../real/main.js' },
    'linked.js': { link: 'real/part.js' },
    'links.env': 'NODE_PRESERVE_SYMLINKS=1\nNODE_PRESERVE_SYMLINKS_MAIN=1',
  });
  const STARTS = [
    [[], { NODE_PRESERVE_SYMLINKS_MAIN: '1' }],
    [[], { NODE_PRESERVE_SYMLINKS: '1' }],
    [['--env-file=links.env'], {}],
  ];
  for (const node of NODES) {
    const seen = new Set();
    for (const [flags, env] of STARTS) {
      const plain = await project.node(node, [...flags, 'other/main.js'], { env });
      const { stdout, stderr } = await project.enforced(node, [...flags, 'other/main.js'], { env });
      assert.equal(stdout, plain.stdout, stderr);
      seen.add(stdout);
    }
    assert.equal(seen.size, STARTS.length);
  }
});
