'use strict';
// Frameworks and test tools that run code which has no hash, after one `generate --globals` and at most one `learn`.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { EVIL, NEWEST, NODES, PRELOAD, Project } = require('../support/project.js');

const env = { NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}`, NEXT_TELEMETRY_DISABLED: '1', NO_COLOR: '1' };
const bin = (name, ...args) => [`node_modules/.bin/${name}`, ...args];
const outputOf = ({ stdout, stderr }) => stdout + stderr;

/** Starts Next's server, and prints its first page. */
const SERVE = `const server = require('child_process').spawn(process.execPath, ['node_modules/next/dist/bin/next', 'start', '-p', '0', '-H', '127.0.0.1'], { stdio: ['ignore', 'pipe', 'inherit'] });
  server.on('exit', (status) => { process.exitCode ??= status || 1; }).stdout.on('data', async (text) => {
    const url = /http:\\/\\/127.0.0.1:\\d+/.exec(text)?.[0];
    if (!url) return;
    const response = await fetch(url);
    console.log(response.status, await response.text());
    process.exitCode = Number(!response.ok);
    server.kill();
  });`;
const SUM = 'exports.sum = (a, b) => a + b;';

/** Each step is a command line and what it prints. `learn` sees the first one only. */
const APPLICATIONS = {
  'Next, with next.config.ts': {
    files: {
      'next.config.ts':
        "import type { NextConfig } from 'next'; const config: NextConfig = { env: { GREETING: 'from the config' }, typescript: { ignoreBuildErrors: true } }; export default config;",
      'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
      'app/page.js': "export const dynamic = 'force-dynamic'; export default () => <p>{process.env.GREETING}</p>;",
      'serve.js': SERVE,
    },
    steps: [
      [bin('next', 'build'), /Compiled successfully/],
      [['serve.js'], /^200 .*<p>from the config/m],
    ],
    victims: ['next.config.ts', 'node_modules/next/dist/server/next.js'],
    nodes: [NEWEST],
  },
  'Vite, with a config file': {
    files: {
      'vite.config.ts':
        "import path from 'node:path'; import { defineConfig } from 'vite'; export default defineConfig({ build: { outDir: path.join('out', 'site') } });",
      'index.html': '<script type="module" src="/main.js"></script>',
      'main.js': 'console.log(1);',
      'package.json': { type: 'module' },
    },
    steps: [[bin('vite', 'build'), /out\/site\/index\.html/]],
    victims: ['vite.config.ts', 'node_modules/rollup/dist/native.js'],
  },
  'vitest, with a config file': {
    files: {
      'vitest.config.mjs':
        "import { defineConfig } from 'vitest/config'; export default defineConfig({ test: { include: ['checks/*'] } });",
      'checks/a.mjs': "import { expect, test } from 'vitest'; test('adds', () => expect(1 + 1).toBe(2));",
    },
    steps: [[bin('vitest', 'run'), /1 passed/]],
    victims: ['vitest.config.mjs', 'node_modules/tinypool/dist/index.js'],
  },
  nyc: {
    files: { 'sum.js': SUM, 'main.js': "require('./sum.js').sum(1, 2);" },
    steps: [[({ binary }) => bin('nyc', binary, 'main.js'), /sum\.js +\| +100/]],
    victims: ['sum.js'],
  },
  'ts-node': {
    files: {
      'tsconfig.json': { compilerOptions: { module: 'commonjs', types: [] }, 'ts-node': { transpileOnly: true } },
      'main.ts': "import { EOL } from 'os'; import { n } from './n'; console.log(n + EOL.length);",
      'n.ts': 'export const n: number = 41;',
    },
    steps: [[bin('ts-node', 'main.ts'), /42/]],
    victims: ['n.ts'],
    learns: false,
  },
  'proxyquire and rewire': {
    files: {
      'sum.js': SUM,
      'unit.js':
        "const os = require('os'); var factor = 1; module.exports = () => factor * require('./sum.js').sum(os.EOL.length, 1);",
      'main.js': `const rewired = require('rewire')('./unit.js'); rewired.__set__('factor', 21);
        console.log(require('proxyquire')('./unit.js', { './sum.js': { sum: () => 7 } })(), rewired());`,
    },
    steps: [[['main.js'], /7 42/]],
    victims: ['unit.js'],
    learns: false,
    notCached: /changes Module\.wrapper.*nothing is written/s,
  },
};

const wordsOf = (args, node) => (typeof args === 'function' ? args(node) : args);

const warm = (project, [args]) =>
  project.command(['warm', '--cache', '../app.cache', '--', NEWEST.binary, ...wordsOf(args, NEWEST)], {
    env: { ...env, NODE_OPTIONS: '' },
  });

async function runWithCache(project, [args, printed]) {
  const warmed = await warm(project, [args]);
  const cached = await project.node(NEWEST, wordsOf(args, NEWEST), {
    env: { ...env, POLICY_HOOK_CACHE: '../app.cache' },
  });
  const output = outputOf(warmed) + outputOf(cached);
  assert.deepEqual([warmed.status, cached.status], [0, 0], output);
  assert.match(outputOf(cached), printed);
  assert.doesNotMatch(output, /ERR_MANIFEST|ERR_ACCESS_DENIED|policy-hook: warning/);
}

describe('applications', { concurrency: 2 }, () => {
  for (const [name, { files, steps, victims, nodes = NODES, learns = true, notCached }] of Object.entries(
    APPLICATIONS,
  )) {
    it(name, async (t) => {
      const project = Project.from(t, 'test/installs/applications', files);
      const run = (node, [args]) => project.node(node, wordsOf(args, node), { env, timeout: 300_000 });
      await project.generate('--globals');
      if (learns) {
        const args = wordsOf(steps[0][0], NEWEST);
        const learned = await project.command(['learn', '--', NEWEST.binary, ...args], {
          env: { ...env, NODE_OPTIONS: '' },
          timeout: 300_000,
        });
        assert.equal(learned.status, 0, outputOf(learned));
        if (fs.existsSync(project.path('policy.override.json'))) {
          assert.doesNotMatch(project.read('policy.override.json'), /"integrity"|"globals"/);
        }
      }
      for (const node of nodes) {
        for (const step of steps) {
          const result = await run(node, step);
          assert.equal(result.status, 0, `Node ${node.version}\n${outputOf(result)}`);
          assert.match(outputOf(result), step[1]);
          assert.doesNotMatch(outputOf(result), /ERR_MANIFEST|ERR_ACCESS_DENIED/);
        }
      }
      if (notCached) assert.match((await warm(project, steps.at(-1))).stderr, notCached);
      else await runWithCache(project, steps.at(-1));
      for (const victim of victims) {
        const approved = project.read(victim);
        project.append(victim, `\n${EVIL}`);
        const result = await run(NEWEST, steps.at(-1));
        assert.notEqual(result.status, 0, victim);
        assert.match(outputOf(result), new RegExp(`${victim} does not match its hash`));
        assert.doesNotMatch(result.stdout, /^EVIL/m);
        project.write({ [victim]: approved });
      }
    });
  }
});
