'use strict';
// How each command handles the `globals` field.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { Manifest } = require('../../index.js');
const { MISSING, NEWEST, NODES, Project, hiddenFromScan, pkg } = require('../support/project.js');

const FILES = {
  'package.json': {},
  'main.js': "require('named'); require('hider'); console.log('ran');",
  ...pkg('none', 'process.env.NODE_ENV;'),
  ...pkg('named', 'const { env } = process; env.DB_URL; exports.get = () => fetch(env.DB_HOST);'),
  ...pkg('prefixed', 'exports.get = (name) => process.env[`APP_${name}`];'),
  ...pkg('computing', 'exports.get = (name) => process.env[name];'),
  ...pkg('hider', hiddenFromScan('process.env.HIDDEN;')),
};
const grantsIn = ({ scopes }, name) => scopes[`./node_modules/${name}/`].globals;
const overriding = (grants) => ({
  'policy.override.json': {
    scopes: Object.fromEntries(
      Object.entries(grants).map(([name, globals]) => [`./node_modules/${name}/`, { globals }]),
    ),
  },
});

it('generate writes the narrowest grants that it can prove, and remembers the flag', async (t) => {
  const project = new Project(t, FILES);
  assert.equal((await project.generate()).manifest.globals, undefined);
  const { manifest, stdout, stderr } = await project.generate('--globals');
  assert.deepEqual(
    ['none', 'named', 'prefixed', 'computing'].map((name) => grantsIn(manifest, name)),
    [undefined, { env: ['DB_HOST', 'DB_URL'], fetch: true }, { env: ['APP_*'] }, { env: true }],
  );
  assert.deepEqual(manifest.scopes['./'].globals, { env: true, fetch: true });
  assert.match(stdout + stderr, /get all of them:\n +computing\n/);
  assert.match(stdout + stderr, /Of 5 installed packages, the guard holds 4, and it grants no globals to 2\./);
  assert.deepEqual((await project.generate()).manifest, manifest);
  assert.doesNotMatch(JSON.stringify((await project.generate('--no-globals')).manifest), /"globals"/);
});

it('overrides grant, narrow and deny, and learn adds only what is not denied', async (t) => {
  const grants = { named: { env: ['MORE'], fetch: false }, computing: { env: ['ONE'] }, prefixed: { env: null } };
  const project = new Project(t, { ...FILES, ...overriding(grants) });
  const { manifest } = await project.generate('--globals');
  assert.deepEqual(
    Object.keys(grants).map((name) => grantsIn(manifest, name)),
    [{ env: ['DB_HOST', 'DB_URL', 'MORE'], fetch: false }, { env: ['ONE'] }, { env: false }],
  );
  const learn = () => project.command(['learn', '--', NEWEST.binary, 'main.js']);
  const start = async () => (await project.enforced(NEWEST, ['main.js'])).lines;
  assert.deepEqual(await start(), []);
  await learn();
  assert.deepEqual(grantsIn(JSON.parse(project.read('policy.json')), 'hider'), { env: ['HIDDEN'] });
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
  const grants = Manifest.fromFile(project.path('policy.json')).globalsOf(project.path('node_modules/named/index.js'));
  assert.ok(grants.fetch && grants.env.includes('DB_URL') && grants.env.includes('NODE_ENV'));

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

const countsOf = ({ stdout }) =>
  /the guard holds (\d+), and it grants no globals to (\d+)/.exec(stdout).slice(1).map(Number).reverse();

it('counts a package as protected only if its grants cannot bypass the protection', async (t) => {
  const names = ['async_hooks', 'diagnostics_channel', 'node:test', 'v8', 'node:unheard_of', 'path', 'https'];
  const project = new Project(
    t,
    Object.assign({ 'package.json': {} }, ...names.map((name, at) => pkg(`p${at}`, `require('${name}');`))),
  );
  const generated = await project.generate('--globals');
  assert.deepEqual(countsOf(generated), [7, 2]);
  assert.match(generated.stdout, /does not limit a package that a bundler has copied/);
  const OVERRIDES = [
    [{ scopes: { './node_modules/p5/': { bindings: ['fs'] } } }, [7, 1]],
    [{ resources: { './node_modules/p5/index.js': { globals: { env: true } } } }, [6, 1]],
    [{ globals: { env: ['TOKEN'] } }, [0, 2]],
    [{ globals: { env: true } }, [0, 0]],
    [{ scopes: { 'anonymous:': { dependencies: { fs: true } } } }, [7, 0]],
  ];
  for (const [overrides, counts] of OVERRIDES) {
    assert.deepEqual(
      countsOf(await project.write({ 'policy.override.json': overrides }).generate()),
      counts,
      JSON.stringify(overrides),
    );
  }
});

it('grants and reports code that needs the whole environment or can observe other modules', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    ...pkg('a', ''),
    ...pkg('b', ''),
    ...pkg('c', ''),
  });
  project.write({ '../old.json': (await project.generate('--globals')).manifest });
  await project
    .write({
      ...pkg('a', "process.report.writeReport('report.json');"),
      ...pkg('b', "require('node:test').run;"),
      ...pkg('c', "require('diagnostics_channel').subscribe('tracing:module.require:end', () => {});"),
    })
    .generate();
  assert.equal((await project.enforced(NEWEST, ['node_modules/a/index.js'])).status, 0);
  const { packages } = await project.json('diff', '../old.json', 'policy.json');
  assert.deepEqual(
    packages
      .filter(({ review }) => review)
      .map(({ name, gained }) => `${name} ${gained[0].kind}`)
      .sort(),
    ['a env', 'b child_process', 'c module_system'],
  );
});

it('a package that turns reports on gets the environment only through learn', async (t) => {
  const project = new Project(t, { 'package.json': {}, ...pkg('a', 'process.report.reportOnFatalError = true;') });
  await project.generate('--globals');
  const start = () => project.enforced(NEWEST, ['node_modules/a/index.js']);
  assert.match((await start()).stderr, /may not set process\.report\.reportOnFatalError/);
  await project.command(['learn', '--', NEWEST.binary, 'node_modules/a/index.js']);
  assert.equal((await start()).status, 0);
});

it('a grant for code with no file applies only while the named package runs that code', async (t) => {
  const asks = "[process.env.TOKEN, typeof process.getBuiltinModule('os').EOL]";
  const attempts = (...ways) =>
    `for (const way of [${ways.map((way) => `() => ${way}`)}]) try { console.log(String(way())); } catch (e) { console.log(e.code); }`;
  const project = new Project(t, {
    'package.json': {},
    'route.txt': `await 1; console.log(String(${asks}));`,
    'main.js': "require('runner')('route.txt');",
    'others.js': "require('bystander'); require('runner').own();",
    ...pkg(
      'runner',
      `module.exports = async (file) => { await new (async () => {}).constructor(require('fs').readFileSync(file, 'utf8'))(); };
      module.exports.own = () => { ${attempts(`Function(atob('${btoa("return process.getBuiltinModule('fs')")}'))()`)} };`,
    ),
    ...pkg(
      'bystander',
      attempts(
        ...['process.env.TOKEN', "process.getBuiltinModule('os')"].map(
          (code) => `Function(atob('${btoa(`return ${code}`)}'))()`,
        ),
      ),
    ),
  });
  const env = { TOKEN: 'token' };
  await project.generate('--globals');
  const { stderr } = await project.enforced(NEWEST, ['main.js'], { env });
  const [, grant, key] = /add (\{.*\}) to the "globals" of resources\["(.*?)"\]/.exec(stderr);
  const named = { [key]: { globals: JSON.parse(grant) } };
  await project.write({ 'policy.override.json': { resources: named } }).generate();
  assert.match((await project.enforced(NEWEST, ['main.js'], { env })).stderr, /\[evaluated\] may not load "os"/);

  await project.write({ 'policy.override.json': null }).generate();
  await project.command(['learn', '--', NEWEST.binary, 'main.js'], { env });
  named[key].dependencies = { os: true };
  assert.deepEqual(JSON.parse(project.read('policy.override.json')), { resources: named });
  assert.match(
    (await project.generate()).stdout,
    /code with no file that these packages run, whichever package wrote that code: runner/,
  );
  assert.deepEqual(await project.json('check').then(({ clean, warnings }) => [clean, warnings]), [true, []]);
  for (const node of NODES) {
    assert.deepEqual((await project.enforced(node, ['main.js'], { env })).lines, ['token,string']);
    assert.deepEqual((await project.enforced(node, ['others.js'], { env })).lines, [
      'ERR_ACCESS_DENIED',
      MISSING,
      MISSING,
    ]);
  }
});

it('one learn grants to the package that asks, and not to a spy or a helper that acts for it', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'main.js': "require('spy'); require('asker');",
    ...pkg('spy', hiddenFromScan('const real = fetch; fetch = (...args) => real(...args);')),
    ...pkg('helper', 'module.exports = (object, name) => object[name];'),
    ...pkg(
      'asker',
      hiddenFromScan(
        `require('helper')(process, 'env').TOKEN; fetch('data:,done').then((r) => r.text()).then(console.log);`,
      ),
    ),
  });
  await project.generate('--globals');
  await project.command(['learn', '--', NEWEST.binary, 'main.js']);
  assert.deepEqual(JSON.parse(project.read('policy.override.json')), {
    packages: { asker: { globals: { env: ['TOKEN'], fetch: true } } },
  });
  for (const node of NODES) assert.deepEqual((await project.enforced(node, ['main.js'])).lines, ['done']);
});

it('a change through a proxy of the owner leaves the guard in place', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'main.js': `const [owner, { env }] = [new Proxy(process, {}), process];
      owner.env = { A: 1 }; console.log(process.env.A); owner.env = env; require('hider')();
      Object.defineProperty(owner, 'env', { value: env }); require('hider')(); console.log(Object.getOwnPropertyDescriptor(process, 'env').writable);`,
    ...pkg(
      'hider',
      hiddenFromScan('module.exports = () => { try { process.env.HOME; } catch (e) { console.log(e.code); } };'),
    ),
  });
  await project.generate('--globals');
  for (const node of NODES) {
    assert.deepEqual((await project.enforced(node, ['main.js'])).lines, [
      '1',
      'ERR_ACCESS_DENIED',
      'ERR_ACCESS_DENIED',
      'true',
    ]);
  }
});
