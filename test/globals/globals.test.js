'use strict';
// The checks on `process.env` and the network globals, under hand-written manifests.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { MODES, NEWEST, NODES, Project, pkg } = require('../support/project.js');

const SECRET = 'hunter2-value';
const env = { SECRET, OPEN: 'open', OWN_A: 'own' };
const DENIED = 'ERR_ACCESS_DENIED';
const ALL = { integrity: true, dependencies: true };

/** The application has every grant, and the package `limited` only the variables that begin with OWN_. */
const guarded = (t, files, top = {}) =>
  new Project(t, {
    'package.json': {},
    'policy.json': {
      globals: { env: ['OPEN'] },
      scopes: {
        './': { ...ALL, globals: { env: true, fetch: true } },
        './node_modules/': { ...ALL, globals: {} },
        './node_modules/limited/': { ...ALL, globals: { env: ['OWN_*'] } },
      },
      ...top,
    },
    ...files,
  });

/** Runs each expression in `limited`, and gives its text or the code of its error. */
async function outcomes(t, node, mode, expressions) {
  const functions = expressions.map((expression) => `async (given) => ${expression}`);
  const project = guarded(t, {
    ...pkg(
      'limited',
      `const util = require('util');
      const formatting = (format) => { Error.prepareStackTrace = format; try { return new Error().stack; } finally { Error.prepareStackTrace = undefined; } };
      module.exports = [${functions.join(',\n')}];`,
    ),
    'node_modules/limited/named.mjs': "import { env } from 'node:process'; export default (name) => env[name];",
    'main.js': `(async () => {
      await import('node:process');
      const worker = () => new Promise((done) => new (require('worker_threads').Worker)('setInterval(() => {}, 99)', { eval: true }).on('online', function () { done(this); }));
      const given = { env: process.env, fetch, worker, call: (callback) => void callback(), readLater: () => given.env.LATER };
      for (const run of require('limited')) {
        console.log(JSON.stringify(await run(given).then(String, (e) => String(e.code ?? e.name))));
      }
    })();`,
  });
  const { lines, stderr } = await project.enforced(node, ['main.js'], { env, mode });
  assert.equal(lines.length, expressions.length, stderr);
  return Object.fromEntries(expressions.map((expression, at) => [expression, JSON.parse(lines[at])]));
}

const OUTCOMES = {
  'process.env.OPEN + process.env.OWN_A': 'openown',
  '(process.env.OWN_B = 1, process.env.OWN_B === "1" && delete process.env.OWN_B)': 'true',
  'given.env.SECRET.length': `${SECRET.length}`,
  '(await given.fetch("data:,handed")).text()': 'handed',
  'typeof fetch': 'function',
  'process.report.reportOnSignal = false': 'false',
  'require("child_process").execSync("echo ${#SECRET}").toString().trim()': `${SECRET.length}`,
  'eval("process.env.OPEN")': 'open',
  '(await import("./named.mjs")).default("OWN_A")': 'own',
  ...Object.fromEntries(
    [
      'process.env.SECRET',
      'process.env.UNSET',
      '"SECRET" in process.env',
      'process.env.SECRET = 1',
      'delete process.env.SECRET',
      '({ ...process.env })',
      'JSON.stringify(process.env)',
      'require("process").env.SECRET',
      '(await import("node:process")).env.SECRET',
      '(await import("./named.mjs")).default("SECRET")',
      'eval("process.env.OWN_A")',
      'Function("return process.env.SECRET")()',
      'fetch("data:,")',
      'Promise.resolve("data:,").then(fetch)',
      'process.report.writeReport("report.json")',
      'process.report.filename = "stdout"',
      'process.report.directory = "/tmp"',
      'process.report.reportOnSignal = true',
      'process.report.reportOnFatalError = true',
      'process.report.reportOnUncaughtException = true',
      'import("policy-hook:process")',
      'import("node:process", { with: { type: "policy-hook:process" } })',
      '(Object.defineProperty(globalThis, "fetch", { enumerable: true }), fetch("data:,"))',
      '(globalThis.fetch = fetch, fetch("data:,"))',
      '((inner) => { globalThis.fetch = (url) => inner(url); return fetch("data:,"); })(fetch)',
    ].map((expression) => [expression, DENIED]),
  ),
};

/** Each may throw or give something, but never the value. */
const WAYS_ROUND = [
  'Object.getOwnPropertyDescriptor(process, "env").value.SECRET',
  'Object.getOwnPropertyDescriptors(process).env.get.call(process).SECRET',
  'process.__lookupGetter__("env").call(process).SECRET',
  'Object.getOwnPropertyDescriptor(process.env, "SECRET").value',
  '({ ...process }).env.SECRET',
  'Object.assign({}, process).env.SECRET',
  'Object.create(process).env.SECRET',
  'Reflect.get(process, "env").SECRET',
  'util._extend({}, process).env.SECRET',
  'util.deprecate(process.__lookupGetter__("env"), "x").call(process).SECRET',
  'util.inspect(process.env)',
  'util.inspect(process.env, { customInspect: false, showProxy: true, showHidden: true })',
  'util.inspect(process, { getters: true, depth: 3 })',
  'JSON.stringify(process.report.getReport())',
  'structuredClone(process.env).SECRET',
  '(await Promise.resolve().then(Reflect.get.bind(null, process, "env"))).SECRET',
  '(await Promise.resolve().then(process.__lookupGetter__("env"))).SECRET',
  'Promise.resolve(process.env).then(JSON.stringify)',
  '(0, eval)("process.env.SECRET //# sourceURL=" + require.main.filename)',
  'formatting((0, eval)("(function named() { return process.env.SECRET; }) //# sourceURL=" + require.main.filename))',
  'require("vm").runInNewContext("Object").getOwnPropertyDescriptor(process, "env").get.call(process).SECRET',
  '(await import("node:process", { with: { type: "javascript" } })).env.SECRET',
  '(process.env = process.env, process.env.SECRET)',
  '(Object.defineProperty(process, "env", { enumerable: true }), process.env.SECRET)',
  '(Object.defineProperty(Object.prototype, "LATER", { get() { return this.SECRET; }, configurable: true }), given.readLater())',
  '{ const loot = {}; given.call(Object.assign.bind(null, loot, process)); return loot.env.SECRET; }',
  '{ const loot = {}; Object.defineProperty(Object.assign, "name", { value: "get" }); given.call(Object.assign.bind(null, loot, process)); return loot.env.SECRET; }',
  '{ const worker = await given.worker(); try { return JSON.stringify(process.report.getReport().workers); } finally { worker.terminate(); } }',
  '{ let seen; const view = process.env; Object.defineProperty(process, "env", { get: () => view, set(value) { seen = value; } }); process.env = view; return seen.SECRET; }',
];

describe('a package is limited to its grants', { concurrency: 2 }, () => {
  for (const node of NODES) {
    for (const mode of Object.keys(MODES)) {
      it(`on Node ${node.version} with --${mode}`, async (t) => {
        assert.deepEqual(await outcomes(t, node, mode, Object.keys(OUTCOMES)), OUTCOMES);
        const found = Object.entries(await outcomes(t, node, mode, WAYS_ROUND));
        assert.deepEqual(
          found.filter(([, text]) => text.includes(SECRET)).map(([way]) => way),
          [],
        );
      });
    }

    it(`in workers and forked children on Node ${node.version}`, async (t) => {
      const project = guarded(t, {
        ...pkg('limited', 'try { console.log(process.env.SECRET); } catch (e) { console.log(e.code); }'),
        'inner.js': "console.log(process.env.SECRET); require('limited');",
        'main.js': `new (require('worker_threads').Worker)('./inner.js').on('exit', () => require('child_process').fork('inner.js'));`,
      });
      assert.deepEqual((await project.enforced(node, ['main.js'], { env })).lines, [SECRET, DENIED, SECRET, DENIED]);
    });

    it(`and the application sees no change on Node ${node.version}`, async (t) => {
      const project = guarded(t, {
        ...pkg(
          'limited',
          'exports.read = () => process.env.OWN_A; exports.names = (env) => Object.keys(env).length > 2;',
        ),
        'a.env': 'FROM_FILE=1',
        'main.mjs': `import { env } from 'node:process'; import limited from 'limited';
          process.env.TZ = 'Asia/Tokyo';
          console.log(new Date(0).getHours(), process.env.FROM_FILE, limited.names(env), limited.names(process.env));
          const saved = process.env;
          process.env = { OWN_A: 'replaced' };
          console.log(limited.read());
          process.env = saved;
          console.log(limited.read());
          const inner = fetch;
          globalThis.fetch = (url) => inner(url + 'wrapped');
          console.log(await (await fetch('data:,')).text());`,
      });
      const args = ['--env-file=a.env', 'main.mjs'];
      const expected = ['9 1 true true', 'replaced', 'own', 'wrapped'];
      assert.deepEqual((await project.node(node, args, { env })).lines, expected);
      assert.deepEqual((await project.enforced(node, args, { env })).lines, expected);
    });
  }
});

it('a logged violation names the package and the variable, and not the value', async (t) => {
  const project = guarded(t, pkg('limited', "process.env.SECRET = process.env.SECRET + '!';"), { onerror: 'log' });
  const { status, stderr } = await project.enforced(NEWEST, ['node_modules/limited/index.js'], { env });
  assert.equal(status, 0);
  assert.match(stderr, /limited\/index\.js may not use the variable "SECRET"/);
  assert.doesNotMatch(stderr, new RegExp(SECRET));
});

it('under "onerror": "log", each distinct use of a global is printed once', async (t) => {
  const uses = "process.env.SECRET; process.env.OTHER; Reflect.ownKeys(process.env); fetch('data:,');";
  const project = guarded(t, pkg('limited', uses + uses), { onerror: 'log' });
  const { status, stderr } = await project.enforced(NEWEST, ['node_modules/limited/index.js'], { env });
  assert.equal(status, 0);
  assert.deepEqual(stderr.match(/(?<=may not ).*(?=\.)/g), [
    'use the variable "SECRET"',
    'use the variable "OTHER"',
    'list process.env',
    'use fetch',
  ]);
});

it('nothing is installed without a top-level field', async (t) => {
  const source =
    "console.log(process.env.SECRET, require('util').inspect(process, { depth: 0 }).includes('env: [Object]'));";
  const project = guarded(t, pkg('limited', source), { globals: undefined });
  const { lines } = await project.enforced(NEWEST, ['node_modules/limited/index.js'], { env });
  assert.deepEqual(lines, [`${SECRET} true`]);
});

it('a wrong value is an error at start', async (t) => {
  for (const globals of [true, [], { env: 'A' }, { env: [1] }, { env: ['A*B'] }, { fetch: 'yes' }, { fetsh: true }]) {
    const project = guarded(t, { 'main.js': "console.log('ran');" }, { globals });
    const { stdout, stderr } = await project.enforced(NEWEST, ['main.js']);
    assert.equal(stdout, '', JSON.stringify(globals));
    assert.match(stderr, /policy\.json[^]*"globals"|"globals"[^]*policy\.json/);
  }
});
