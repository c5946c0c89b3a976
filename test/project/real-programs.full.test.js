'use strict';
// Popular packages, after one `generate` and no editing.
const assert = require('node:assert/strict');
const path = require('node:path');
const { describe, it } = require('node:test');
const { INTEGRITY, MODES, NODES, Project, exec, home } = require('../support/project.js');

/** These programs require an ES module, which a policy refuses on Node 20. */
const REQUIRES_MODULES = 22;
const bin = (name, ...args) => [`node_modules/.bin/${name}`, ...args];

const FILES = {
  'src/sum.js': 'export const sum = (a, b) => a + b;\n',
  'src/main.js': "import { sum } from './sum.js';\nvar unused = sum(1,2);\nconsole.log(sum(20, 22));\n",
  'src/typed.ts': 'export const n: number = 1;',
  'src/style.css': 'a { user-select: none }',
  'eslint.config.mjs': "import js from '@eslint/js'; export default [js.configs.recommended];",
  'webpack.config.js':
    "module.exports = { mode: 'production', entry: './src/main.js', output: { path: __dirname + '/out' } };",
  'prettier.config.mjs': 'export default { singleQuote: true };',
  'rollup.config.mjs':
    "import resolve from '@rollup/plugin-node-resolve'; export default { input: 'src/main.js', plugins: [resolve()] };",
  'babel.config.json': { presets: [['@babel/preset-env', { targets: 'ie 11' }]] },
  'checks/mocha.cjs': "it('adds', () => require('assert').equal(1 + 1, 2));",
  'checks/ava.mjs': "import test from 'ava'; test('adds', (t) => t.is(1 + 1, 2));",
  'checks/a.jest.js': "test('a', () => expect(require('os').EOL).toBe('\\n'));",
  'checks/b.jest.js': "test('b', () => expect(1 + 1).toBe(2));",
  'vitest.config.mjs': "export default { test: { include: ['checks/vitest.mjs'] } };",
  'checks/vitest.mjs':
    "import { expect, test } from 'vitest'; import os from 'node:os'; test('a', () => expect(os.EOL).toBe('\\n'));",
  'index.html': '<script type="module" src="/src/main.js"></script>',
  'double.js': 'module.exports = (n) => n * 2;',
  'pooled.js': "require('workerpool').worker({ double: (n) => n * 2 });",
  'routes/hello.js': "module.exports = async (app) => app.get('/', async () => 'hello');",
};

/** Programs that use a library, and what they print. */
const SCRIPTS = {
  piscina: [
    "new (require('piscina').Piscina)({ filename: process.cwd() + '/double.js' }).run(21).then(console.log);",
    /42/,
  ],
  tinypool: [
    "import('tinypool').then(async ({ Tinypool }) => { const pool = new Tinypool({ filename: process.cwd() + '/double.js' }); console.log(await pool.run(21)); await pool.destroy(); });",
    /42/,
  ],
  workerpool: [
    "const pool = require('workerpool').pool('./pooled.js'); pool.exec('double', [21]).then((n) => { console.log(n); pool.terminate(); });",
    /42/,
  ],
  pino: [
    "require('pino')({ transport: { target: 'pino-pretty' } }).info('through a worker');",
    /INFO.*through a worker/,
  ],
  sharp: [
    "require('sharp')({ create: { width: 3, height: 2, channels: 3, background: 'red' } }).png().toBuffer().then((png) => console.log(png.toString('latin1', 1, 4)));",
    /PNG/,
  ],
  bcrypt: ["const bcrypt = require('bcrypt'); console.log(bcrypt.compareSync('a', bcrypt.hashSync('a', 4)));", /true/],
  esbuild: ["console.log(require('esbuild').transformSync('let a: number = 1', { loader: 'ts' }).code);", /let a = 1/],
  swc: [
    "console.log(require('@swc/core').transformSync('const f = () => 1', { jsc: { target: 'es5' } }).code);",
    /function/,
  ],
  fastify: [
    "const app = require('fastify')(); app.register(require('@fastify/autoload'), { dir: process.cwd() + '/routes' }); app.inject('/').then((r) => console.log(r.body));",
    /hello/,
    REQUIRES_MODULES,
  ],
};

const PROGRAMS = {
  eslint: { args: bin('eslint', 'src/main.js'), prints: /'unused' is assigned a value but never used/, status: 1 },
  tsc: {
    args: bin('tsc', '--outDir', 'out', '--types', 'estree', '--lib', 'es5', '--listEmittedFiles', 'src/typed.ts'),
    prints: /out\/typed\.js/,
  },
  webpack: { args: bin('webpack'), prints: /compiled successfully/ },
  prettier: { args: bin('prettier', 'src/main.js', 'src/style.css', 'src/typed.ts'), prints: /sum\(1, 2\)/ },
  babel: { args: bin('babel', 'src/sum.js'), prints: /function sum/ },
  rollup: { args: bin('rollup', '--config'), prints: /sum\(20, 22\)/ },
  postcss: {
    args: bin('postcss', 'src/style.css', '--use', 'autoprefixer', '--no-map'),
    prints: /-webkit-user-select/,
  },
  vite: { args: bin('vite', 'build', '--outDir', 'out/vite'), prints: /built in/ },
  mocha: {
    args: bin('mocha', '--parallel', '--jobs=2', 'checks/mocha.cjs'),
    prints: /1 passing/,
    since: REQUIRES_MODULES,
  },
  ava: { args: bin('ava', 'checks/ava.mjs'), prints: /1 test passed/ },
  jest: { args: bin('jest', '--no-cache', '--maxWorkers=2', '--testRegex=checks/.*jest'), prints: /2 passed/ },
  vitest: { args: bin('vitest', 'run', '--configLoader=native'), prints: /1 passed/ },
  ...Object.fromEntries(
    Object.entries(SCRIPTS).map(([name, [, prints, since]]) => [name, { args: [`use-${name}.js`], prints, since }]),
  ),
};

describe('real programs under a generated manifest', () => {
  it('commands, plugin hosts, test runners, worker pools and native addons', { concurrency: 2 }, async (t) => {
    const scripts = Object.entries(SCRIPTS).map(([name, [source]]) => [`use-${name}.js`, source]);
    const project = Project.from(t, 'test/installs/popular', { ...FILES, ...Object.fromEntries(scripts) });
    await project.generate('--globals');
    await Promise.all(
      Object.entries(PROGRAMS).map(([name, { args, prints, status = 0, since = 0 }]) =>
        t.test(name, async () => {
          for (const node of NODES.filter(({ major }) => major >= since)) {
            const result = await project.enforced(node, args, { env: { NO_COLOR: '1' } });
            const output = result.stdout + result.stderr;
            assert.equal(result.status, status, `Node ${node.version}\n${output}`);
            assert.match(output, prints);
            assert.doesNotMatch(output, /ERR_MANIFEST/);
          }
        }),
      ),
    );
  });

  it('the start-up workloads, in each mode and under a manifest that only pins', { concurrency: 2 }, async (t) => {
    const project = Project.from(t, 'bench/workloads');
    await project.generate('--globals');
    project.write({ 'pinned.json': { resources: project.pins() } });
    const runs = [...Object.keys(MODES).map((mode) => ({ mode })), { env: { POLICY_HOOK_MANIFEST: 'pinned.json' } }];
    await Promise.all(
      ['server.js', 'tools.js', 'big.js', 'esm.mjs', 'empty.js'].map((program) =>
        t.test(program, async () => {
          for (const node of NODES) {
            for (const options of runs) {
              const { status, stderr } = await project.enforced(node, [program], options);
              assert.deepEqual(
                { status, stderr },
                { status: 0, stderr: '' },
                `Node ${node.version} ${JSON.stringify(options)}\n${stderr}`,
              );
            }
          }
        }),
      ),
    );
    project.append('node_modules/ms/index.js', ' ');
    for (const node of NODES) {
      assert.match((await project.enforced(node, ['server.js'])).stderr, new RegExp(`${INTEGRITY}.*ms/index\\.js`));
    }
  });
});

it('the demo runs Express, redirects a dependency and refuses a changed file', async () => {
  const { stdout, stderr, status } = await exec(process.execPath, [path.join(home, 'scripts/demo.js')]);
  assert.equal(status, 0, stdout + stderr);
  assert.match(
    stdout,
    /Hello from (?!a redirected)[^]*Hello from a redirected os[^]*ms\/index\.js does not match its hash[^]*gained the variable NPM_TOKEN/,
  );
});
