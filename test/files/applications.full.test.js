'use strict';
// Real servers and tools behave as in plain Node after one `learn --files`, and cannot write to the home directory.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { startPostgres } = require('../support/databases.js');
const { surround } = require('../support/files.js');
const { NEWEST, NODES, PRELOAD, Project } = require('../support/project.js');

const PLAIN = { NEXT_TELEMETRY_DISABLED: '1', NO_COLOR: '1' };
const HOOKED = { NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}` };
const timeout = 600_000;
/** An expression that tries to write to the home directory, but only in the last run, so that `learn` does not see it. */
const TRIES_HOME = `(() => { if (!process.env.TRY_HOME) return 'not tried';
  try { process.getBuiltinModule('fs').writeFileSync(process.env.HOME + '/planted', ''); return 'home: written'; }
  catch (error) { return 'home: ' + error.code; } })()`;

const outputOf = ({ stdout, stderr }) => stdout + stderr;

async function generate(project, ...flags) {
  const result = await project.command(['generate', ...flags], { timeout });
  assert.equal(result.status, 0, outputOf(result));
}

/**
 * Learns once, and then compares each Node's run under the hook with a plain run. `summarize` picks what must be the same,
 * and `cleanUp` names what a fresh deployment would not have. Returns the lists.
 */
async function learnAndCompare(project, args, { env: own, summarize, cleanUp = [] }) {
  const env = { ...PLAIN, ...own };
  const reset = () => project.write(Object.fromEntries(cleanUp.map((name) => [name, null])));
  const plain = await project.node(NEWEST, args, { env, timeout });
  assert.equal(plain.status, 0, outputOf(plain));
  reset();
  const learned = await project.command(['learn', '--files', '--', NEWEST.binary, ...args], { env, timeout });
  assert.equal(learned.status, 0, outputOf(learned));
  for (const node of NODES) {
    reset();
    const result = await project.node(node, args, { env: { ...env, ...HOOKED }, timeout });
    assert.equal(result.status, 0, `Node ${node.version}\n${outputOf(result)}`);
    assert.deepEqual(summarize(result), summarize(plain));
    assert.doesNotMatch(outputOf(result), /EACCES|permission denied|policy-hook: warning/i);
  }
  const tried = await project.node(NEWEST, args, { env: { ...env, ...HOOKED, TRY_HOME: '1' }, timeout });
  assert.match(outputOf(tried), /home: EACCES/);
  assert.ok(!fs.existsSync(project.path('../home/planted')));
  return JSON.parse(project.read('policy.json')).files;
}

it('a Fastify service with pg, pino and uploads', async (t) => {
  const project = surround(
    Project.from(t, 'test/installs/service', {
      '../home/.config/shop/settings.json': { greeting: 'hello' },
      'server.js': `const fs = require('fs'), os = require('os'), { pipeline } = require('stream/promises');
        const settings = JSON.parse(fs.readFileSync(os.homedir() + '/.config/shop/settings.json'));
        const transport = { target: 'pino/file', options: { destination: process.env.LOG_DIR + '/shop.log', mkdir: true } };
        const app = require('fastify')({ logger: { transport } });
        const pool = new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL });
        app.register(require('@fastify/multipart'));
        app.post('/photos', async (request) => {
          const staging = await fs.promises.mkdtemp(os.tmpdir() + '/upload-');
          await pipeline((await request.file()).file, fs.createWriteStream(staging + '/part'));
          const directory = 'uploads/' + new Date().toISOString().slice(0, 10), file = directory + '/' + crypto.randomUUID();
          await fs.promises.mkdir(directory, { recursive: true });
          await fs.promises.rename(staging + '/part', file);
          await fs.promises.rm(staging, { recursive: true });
          const { rows } = await pool.query('select $1::text as text', [await fs.promises.readFile(file, 'utf8')]);
          return [settings.greeting, rows[0].text, ${TRIES_HOME}];
        });
        app.listen({ host: '127.0.0.1', port: 0 }).then(async (url) => {
          const body = new FormData();
          body.set('photo', new Blob(['pixels']), 'a.png');
          const response = await fetch(url + '/photos', { method: 'POST', body });
          console.log(response.status, await response.text());
          await Promise.all([app.close(), pool.end()]);
        });`,
    }),
  );
  const env = {
    LOG_DIR: project.path('../logs'),
    DATABASE_URL: `postgres://app:made-up@127.0.0.1:${await startPostgres(t)}/postgres`,
  };
  await generate(project);
  const summarize = ({ stdout }) => stdout.match(/^200 .*pixels.*/)[0];
  const files = await learnAndCompare(project, ['server.js'], { env, summarize, cleanUp: ['uploads', '../logs'] });
  assert.deepEqual(files, { read: ['~/.config/shop/'], write: ['$LOG_DIR', '$TMPDIR', './uploads/'] });
  assert.match(project.read('../logs/shop.log'), /request completed/);
});

it('a Next standalone server', async (t) => {
  const built = surround(
    Project.from(t, 'test/installs/applications', {
      'next.config.js': "module.exports = { output: 'standalone' };",
      'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
      'app/page.js': 'export default () => <p>static</p>;',
      'app/cached/route.js': `import { unstable_cache } from 'next/cache';
        export const dynamic = 'force-dynamic';
        export const GET = async () => new Response([await unstable_cache(async () => 'cached', ['key'])(), ${TRIES_HOME}].join());`,
    }),
  );
  const build = await built.node(NEWEST, ['node_modules/.bin/next', 'build'], { env: PLAIN, timeout });
  assert.equal(build.status, 0, outputOf(build));
  const project = surround(new Project(t));
  fs.cpSync(built.path('.next/standalone'), project.root, { recursive: true, verbatimSymlinks: true });
  project.write({
    'visit.js': `const probe = require('net').createServer().listen(0, '127.0.0.1', () => {
        Object.assign(process.env, { HOSTNAME: '127.0.0.1', PORT: probe.address().port });
        probe.close(async () => {
          require('./server.js');
          const get = (path) => fetch('http://127.0.0.1:' + process.env.PORT + path).catch(() => new Promise((done) => setTimeout(done, 100)).then(() => get(path)));
          const page = await get('/'), cached = await get('/cached');
          console.log('got', page.status, /<p>static/.test(await page.text()), cached.status, await cached.text());
          while (!require('fs').existsSync('.next/cache/fetch-cache')) await new Promise((done) => setTimeout(done, 50));
          setTimeout(() => process.exit(), 500);
        });
      });`,
  });
  await generate(project);
  const summarize = ({ stdout }) => stdout.match(/^got .*/m)[0];
  const files = await learnAndCompare(project, ['visit.js'], { summarize, cleanUp: ['.next/cache'] });
  assert.deepEqual(files, { read: [], write: ['./.next/cache/'] });
});

describe('tools under --dev', () => {
  const TOOLS = {
    ESLint: {
      args: ['node_modules/.bin/eslint', '--cache', '--format', 'json', 'src'],
      files: {
        'eslint.config.js': `console.error(${TRIES_HOME}); module.exports = [{ rules: { 'no-var': 'warn' } }];`,
        'src/a.js': 'var a = 1;',
      },
      summarize: ({ stdout }) => JSON.parse(stdout)[0].messages[0].ruleId,
    },
    Jest: {
      args: ['node_modules/.bin/jest', '--coverage', '--maxWorkers=2', '--no-watchman'],
      files: {
        'sum.js': 'exports.sum = (a, b) => a + b;',
        'a.test.js': "test('adds', () => expect(require('./sum.js').sum(1, 1)).toMatchSnapshot());",
        'b.test.js': `test('tries', () => console.log(${TRIES_HOME}));`,
      },
      summarize: ({ stdout, stderr }) => [stderr.match(/^Tests: .*/m)[0], stdout.match(/sum\.js .*/)[0]],
    },
    vitest: {
      args: ['node_modules/.bin/vitest', 'run'],
      files: {
        'vitest.config.mjs': "import { defineConfig } from 'vitest/config'; export default defineConfig({});",
        'a.test.ts': `import { expect, test } from 'vitest';
          test('adds', () => { const n: number = 2; console.log(${TRIES_HOME}); expect(n).toMatchSnapshot(); });`,
      },
      summarize: ({ stdout }) => stdout.match(/Tests .*/)[0],
    },
  };
  for (const [name, { args, files, summarize }] of Object.entries(TOOLS)) {
    it(name, async (t) => {
      const project = surround(Project.from(t, 'test/installs/popular', files));
      await generate(project, '--dev');
      const lists = await learnAndCompare(project, args, { summarize, cleanUp: ['coverage', '.eslintcache'] });
      assert.deepEqual(lists, { read: [], write: [] });
    });
  }
});
