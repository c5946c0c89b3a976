'use strict';
// What each command makes of the `globals` field.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { Manifest } = require('../index.js');
const { NEWEST, NODES, Project, hiddenFromScan, pkg } = require('./support/project.js');

const FILES = {
  'package.json': {},
  'main.js': "require('named'); require('hider'); console.log('ran');",
  ...pkg('none', 'process.env.NODE_ENV;'),
  ...pkg('named', 'const { env } = process; env.DB_URL; exports.get = () => fetch(env.DB_HOST);'),
  ...pkg('prefixed', 'exports.get = (name) => process.env[`APP_${name}`];'),
  ...pkg('computing', 'exports.get = (name) => process.env[name];'),
  ...pkg('hider', hiddenFromScan('process.env.HIDDEN;')),
};
const rightsIn = ({ scopes }, name) => scopes[`./node_modules/${name}/`].globals;
const overriding = (rights) => ({
  'policy.override.json': {
    scopes: Object.fromEntries(
      Object.entries(rights).map(([name, globals]) => [`./node_modules/${name}/`, { globals }]),
    ),
  },
});

it('generate writes the narrowest rights that it can prove, and remembers the flag', async (t) => {
  const project = new Project(t, FILES);
  assert.equal((await project.generate()).manifest.globals, undefined);
  const { manifest, stdout, stderr } = await project.generate('--globals');
  assert.deepEqual(
    ['none', 'named', 'prefixed', 'computing'].map((name) => rightsIn(manifest, name)),
    [undefined, { env: ['DB_HOST', 'DB_URL'], fetch: true }, { env: ['APP_*'] }, { env: true }],
  );
  assert.deepEqual(manifest.scopes['./'].globals, { env: true, fetch: true });
  assert.match(stdout + stderr, /get them all:\n +computing\n/);
  assert.match(stdout + stderr, /Of 5 installed packages, 2 have no right to globals, and the guard holds 4\./);
  assert.deepEqual((await project.generate()).manifest, manifest);
  assert.doesNotMatch(JSON.stringify((await project.generate('--no-globals')).manifest), /"globals"/);
});

it('overrides grant, narrow and deny, and learn adds all but what is denied', async (t) => {
  const rights = { named: { env: ['MORE'], fetch: false }, computing: { env: ['ONE'] }, prefixed: { env: null } };
  const project = new Project(t, { ...FILES, ...overriding(rights) });
  const { manifest } = await project.generate('--globals');
  assert.deepEqual(
    Object.keys(rights).map((name) => rightsIn(manifest, name)),
    [{ env: ['DB_HOST', 'DB_URL', 'MORE'], fetch: false }, { env: ['ONE'] }, { env: false }],
  );
  const learn = () => project.command(['learn', '--', NEWEST.binary, 'main.js']);
  const start = async () => (await project.enforced(NEWEST, ['main.js'])).lines;
  assert.deepEqual(await start(), []);
  await learn();
  assert.deepEqual(rightsIn(JSON.parse(project.read('policy.json')), 'hider'), { env: ['HIDDEN'] });
  assert.deepEqual(await start(), ['ran']);

  await project.write(overriding({ hider: { env: false } })).generate();
  await learn();
  assert.deepEqual(await start(), []);
});

it('diff, check, explain and the library know the field', async (t) => {
  const project = new Project(t, FILES);
  project.write({ '../old.json': (await project.generate('--globals')).manifest });
  const explain = async (...args) =>
    (await project.command(['explain', 'node_modules/named/index.js', ...args])).stdout;
  assert.match(await explain('--env', 'DB_URL'), /allowed/i);
  assert.match(await explain('--fetch'), /allowed/i);
  assert.doesNotMatch(await explain('--env', 'OTHER'), /allowed/i);
  const rights = Manifest.fromFile(project.path('policy.json')).globalsOf(project.path('node_modules/named/index.js'));
  assert.ok(rights.fetch && rights.env.includes('DB_URL') && rights.env.includes('NODE_ENV'));

  await project.write(overriding({ none: { env: ['NPM_TOKEN'] } })).generate();
  const { status, stdout } = await project.command(['diff', '../old.json', 'policy.json', '--gate']);
  assert.equal(status, 1);
  assert.match(stdout, /^none changed[^]*NPM_TOKEN/m);

  project.append('node_modules/none/index.js', 'process.env.AWS_SECRET; fetch();');
  assert.deepEqual((await project.json('check')).packages[0].usesGlobals, ['fetch', 'process.env.AWS_SECRET']);
});

it('dotenv, msw, Sentry and OpenTelemetry keep working', async (t) => {
  const project = Project.from(t, 'test/installs/agents', {
    '.env': 'FROM_DOTENV=loaded',
    'policy.override.json': { onerror: 'exit' },
    'main.mjs': `import dotenv from 'dotenv'; import http from 'node:http'; import * as Sentry from '@sentry/node';
      import { HttpResponse, http as mock } from 'msw'; import { setupServer } from 'msw/node';
      dotenv.config({ quiet: true });
      const spans = [];
      Sentry.init({ dsn: 'http://key@127.0.0.1:1/1', tracesSampleRate: 1, registerEsmLoaderHooks: false,
        transport: () => ({ send: async () => ({}), flush: async () => true }) })
        .on('spanStart', (span) => spans.push(span));
      const server = http.createServer((_, response) => response.end('served')).listen(0, '127.0.0.1');
      await new Promise((resolve) => server.on('listening', resolve));
      const url = 'http://127.0.0.1:' + server.address().port + '/';
      const get = async () => (await fetch(url)).text();
      const traced = await Sentry.startSpan({ name: 'outer' }, get);
      const mocks = setupServer(mock.get(url, () => HttpResponse.text('mocked')));
      mocks.listen();
      const mocked = await get();
      mocks.close();
      console.log(process.env.FROM_DOTENV, traced, spans.length > 1, mocked, await get());
      process.exit();`,
  });
  await project.generate('--globals');
  for (const node of NODES.slice(1)) {
    const { lines, stderr } = await project.enforced(node, ['main.mjs']);
    assert.deepEqual(lines, ['loaded served true mocked served'], `Node ${node.version}\n${stderr}`);
  }
});
