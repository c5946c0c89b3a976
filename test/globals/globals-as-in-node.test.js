'use strict';
// When globals are checked, code that has the grant treats `process`, `process.env` and `fetch` as it does in plain Node.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { OLD_NODES } = require('../support/nodes.js');
const { MODES, NODES, Project, pkg } = require('../support/project.js');

const env = { SECRET: 'secret', REGION: 'north' };
const PACKAGES = {
  ...pkg('region', 'module.exports = () => process.env.REGION;'),
  // It has no grant, and does to any object what it is told.
  ...pkg(
    'tool',
    `exports.pick = (object, name) => object[name];
    exports.probe = (object) => Object.values(object).filter((value) => value?.asymmetricMatch || value?.$$typeof).length;
    exports.copy = (object) => Object.defineProperties({}, Object.getOwnPropertyDescriptors(object));
    exports.swap = (object, name, value) => { const before = object[name]; delete object[name]; object[name] = value; return () => { object[name] = before; }; };
    exports.spy = (object, name) => {
      const before = Object.getOwnPropertyDescriptor(object, name);
      const value = function (...args) { value.calls++; return before.value.apply(this, args); };
      Object.defineProperty(object, name, { value: Object.assign(value, { calls: 0 }) });
      if (object[name] !== value) throw new Error('The spy is not in place.');
      return () => Object.defineProperty(object, name, before);
    };`,
  ),
};
const HEAD = `const tool = require('tool'), region = require('region'), log = console.log;
  const text = async () => (await fetch('data:,real')).text();
  const attempt = (action) => { try { log(action()); } catch (e) { log(e.name, e.code); } };\n`;

/** Each runs once for each guarded property, as `owner[name]`. */
const ON_EACH = {
  'reading descriptors': `for (const d of [Object.getOwnPropertyDescriptor(owner, name), Reflect.getOwnPropertyDescriptor(owner, name), Object.getOwnPropertyDescriptors(owner)[name]])
      log(Object.keys(d), d.value === owner[name], d.writable, d.enumerable, d.configurable);`,
  'defining in part, and in vain': `const before = owner[name], show = () => { const { value, ...rest } = Object.getOwnPropertyDescriptor(owner, name); log(value === before, rest); };
    Object.defineProperty(owner, name, { enumerable: false }); show(); log(Object.keys(owner).includes(name));
    attempt(() => Object.defineProperty(owner, name, { value: 1, get() {} }));
    Object.defineProperties(owner, { [name]: { writable: false }, other: { value: 2 } }); show(); log(owner.other);
    owner[name] = 1; attempt(() => { 'use strict'; owner[name] = 1; }); show();
    Object.defineProperty(owner, name, { configurable: false }); show();
    log(Reflect.defineProperty(owner, name, { value: 1 }), delete owner[name]); attempt(() => Object.defineProperty(owner, name, { value: 1 }));`,
  'accessors of its own': `const before = Object.getOwnPropertyDescriptor(owner, name); let value = { a: 1 }, reads = 0;
    const own = { get() { reads += this === owner; return value; }, set(given) { value = { given }; } };
    Object.defineProperty(owner, name, own); log(reads, owner[name], reads); owner[name] = 2; log(owner[name]);
    const now = Object.getOwnPropertyDescriptor(owner, name); log(now.get === own.get, now.set === own.set);
    Object.defineProperty(owner, name, before); log(owner[name] === before.value);`,
  'deleting, and putting back': `const before = owner[name]; const gone = [delete owner[name], name in owner, Object.getOwnPropertyDescriptor(owner, name)];
    Object.defineProperty(owner, name, { value: before, configurable: true }); log(gone, owner[name] === before, Object.getOwnPropertyDescriptor(owner, name).writable);`,
  'copying and inheriting': `const before = owner[name], copies = [{ ...owner }, Object.assign({}, owner), Object.create(owner), new Proxy(owner, { get: Reflect.get })];
    log(copies.slice(0, 3).map((copy) => copy[name] === before), typeof copies[3][name], Reflect.get(owner, name) === before);
    for (const copy of copies.slice(0, 3)) { copy[name] = 1; log(copy[name], owner[name] === before); }`,
  'a descriptor that another context has saved': `const other = require('vm').runInNewContext('Object'), before = owner[name];
    const saved = other.getOwnPropertyDescriptor(owner, name); owner[name] = { a: 1 }; other.defineProperty(owner, name, saved); log(owner[name] === before);`,
  'freezing the owner': `if (owner === process) { const before = owner[name]; Object.freeze(owner); owner[name] = 1;
    attempt(() => { 'use strict'; owner[name] = 1; }); log(owner[name] === before); owner.reallyExit(0); }`,
  'the order of keys': `const names = Object.keys(owner); log(names[names.indexOf(name) - 1]);`,
  'sealing the owner': `const before = owner[name]; if (owner === process) Object.seal(owner); owner[name] = { a: 1 }; log(owner[name]);
    owner[name] = before; log(Object.getOwnPropertyDescriptor(owner, name).configurable);`,
};

const PROGRAMS = {
  ...Object.fromEntries(
    Object.entries(ON_EACH).map(([title, source]) => [
      title,
      `for (const [owner, name] of [[globalThis, 'fetch'], [process, 'env']]) { ${source} }`,
    ]),
  ),
  'replacing the global process': `const before = Object.getOwnPropertyDescriptor(globalThis, 'process'), real = process;
    Object.defineProperty(globalThis, 'process', { value: { env: { REGION: 'south' } }, configurable: true, writable: true }); log(region());
    Object.defineProperty(globalThis, 'process', before); log(region());
    globalThis.process = Object.assign({}, real, { platform: 'other' }); log(region(), process.env.SECRET); globalThis.process = real;`,
  'replacing the environment': `const real = process.env;
    for (const other of [{ REGION: 1 }, Object.create(real), new Proxy({}, { get: (_, name) => name })]) { process.env = other; log(region()); }
    Object.defineProperty(process, 'env', { get: () => ({ REGION: 'got' }) }); log(region());`,
  'the environment as an object': `log(process.env instanceof Object, process.env.hasOwnProperty('SECRET'), process.env.UNSET, String(process.env), structuredClone(process.env).SECRET);
    Object.defineProperty(Object.prototype, 'should', { get() { return tool.pick(this, 'SECRET'); } }); log(process.env.should);`,
  'a tool that has no grant': `log(tool.copy(process).env.SECRET);
    let undo = tool.spy(globalThis, 'fetch'); log(await text(), fetch.calls); undo(); log(await text(), fetch.calls);
    undo = tool.swap(process, 'env', { REGION: 'south' }); log(region()); undo(); log(process.env.SECRET);
    undo = tool.swap(globalThis, 'fetch', () => new Response('fake')); log(await text()); undo(); log(await text());`,
  'a function that a tool without the grant has taken': `fetch.polyfill = true; const taken = tool.pick(globalThis, 'fetch');
    taken.mark = 1; log(taken.polyfill, fetch.mark, Object.keys(taken), taken.name, taken.length);
    if (globalThis.WebSocket) { const Taken = tool.pick(globalThis, 'WebSocket'); Taken.prototype.patched = 1; class Sub extends Taken {}
      log(WebSocket.prototype.patched, typeof Taken.prototype.send, Taken.OPEN, Taken.prototype.constructor === Taken);
      log(Object.create(WebSocket.prototype) instanceof Taken, Object.create(Sub.prototype) instanceof Sub, {} instanceof Sub);
      log(Object.getOwnPropertyDescriptor(Taken, 'prototype').writable, Object.isFrozen(Object.freeze(Taken)), Taken.CLOSED); }`,
  'a copy that a tool has made, handed to a child': `const { env } = tool.copy(process);
    log(require('child_process').execSync('echo $SECRET', { env, encoding: 'utf8' }));`,
  'what test tools ask of any object': `log(tool.probe(process));`,
  "Node's mocks": `const { mock } = require('node:test'), real = fetch;
    const spy = mock.method(globalThis, 'fetch'); log(await text(), spy.mock.callCount(), fetch === spy);
    globalThis.fetch = () => {}; mock.property?.(process, 'env', { REGION: 'mocked' }); log(region());
    mock.restoreAll(); log(fetch === real, region());`,
  'shadowing in scripts': `log(require('vm').runInThisContext('const fetch = 1; let WebSocket = 2; fetch + WebSocket'));
    new (require('worker_threads').Worker)("const process = require('node:process'); console.log(typeof process.pid);", { eval: true }); require('node:process');`,
  'inside a stack formatter': `Error.prepareStackTrace = () => [process.env.SECRET, region(), typeof require('os').EOL, typeof process.getBuiltinModule('path')].join();
    log(new Error().stack);`,
};

const IMPORTS = "import { env } from 'node:process'; import tool from 'tool';";
const HANDS_ON =
  "console.log(tool.pick(env, 'REGION'), import.meta.resolve('node:process'), import.meta.resolve('process'));";
const IMPORTERS = {
  'typed.mjs': `${IMPORTS} ${HANDS_ON} import process, * as all from 'process'; console.log(process === globalThis.process, all.pid === process.pid);`,
  'detected.js': `${IMPORTS} ${HANDS_ON}`,
  'dynamic.cjs': "import('#process').then(({ env }) => console.log(require('tool').pick(env, 'SECRET')));",
  'renamed.mjs': "import own from 'node:process'; console.log(structuredClone(Object.assign({}, own).env).SECRET);",
  'late.mjs': `import { env } from 'node:process'; globalThis.process.env = { REGION: 'stub' };
    await import('handing'); globalThis.process.env = env;`,
  'json.mjs': "await import('node:process', { with: { type: 'json' } }).catch((e) => console.log(e.code));",
  'replaced.mjs': `import { register } from 'node:module'; register('./replacing.mjs', import.meta.url);
    const { env, mark } = await import('node:process'); console.log(env.REGION, mark);`,
  'package.mjs': "import 'shared'; import 'handing';",
  'hooked.mjs': `import { register } from 'node:module'; register('./hook.mjs', import.meta.url);
    await import('./supplied.cjs'); await import('./typed.mjs'); await import('./dynamic.cjs');`,
};

async function assertSame(project, node, file, mode) {
  const plain = await project.node(node, [file], { env });
  assert.ok(plain.status === 0 && plain.stdout !== '', plain.stderr);
  const { stdout, stderr, status } = await project.enforced(node, [file], { env, mode });
  assert.deepEqual(
    { stdout, status },
    { stdout: plain.stdout, status: 0 },
    `${file}, ${node.version}\n${stdout}\n${plain.stdout}\n${stderr}`,
  );
}

describe('as in plain Node', { concurrency: 2 }, () => {
  for (const [title, source] of Object.entries(PROGRAMS)) {
    it(title, async (t) => {
      const main = `${HEAD} (async () => { ${source} })();`;
      const project = new Project(t, { 'package.json': {}, 'main.js': main, ...PACKAGES });
      const { manifest } = await project.generate('--globals');
      assert.equal(manifest.scopes['./node_modules/tool/'].globals, undefined);
      for (const node of NODES) await assertSame(project, node, 'main.js');
    });
  }

  for (const node of [...NODES, ...OLD_NODES]) {
    it(`an imported env works where it is handed, on Node ${node.version}`, async (t) => {
      const project = new Project(t, {
        ...PACKAGES,
        ...IMPORTERS,
        ...pkg('shared', "import { env } from 'node:process'; console.log(env.NODE_ENV);", { type: 'module' }),
        ...pkg('handing', `${IMPORTS} ${HANDS_ON}`, { type: 'module' }),
        'package.json': { imports: { '#process': 'process' } },
        'policy.override.json': { scopes: { './node_modules/handing/': { globals: { env: ['REGION'] } } } },
        'supplied.cjs': "console.log(require('node:process').env.SECRET);",
        'replacing.mjs': `export const resolve = (name, context, next) => name === 'node:process' && context.parentURL.endsWith('replaced.mjs')
            ? { url: 'node:process?fake=1', shortCircuit: true } : next(name, context);
          export const load = (url, context, next) => url.endsWith('?fake=1')
            ? { format: 'module', source: "export const env = { REGION: 'fake' }, mark = 1;", shortCircuit: true } : next(url, context);`,
        'hook.mjs': `import fs from 'fs'; export const load = (url, context, next) => url.endsWith('supplied.cjs')
          ? { format: 'commonjs', source: fs.readFileSync(new URL(url)), shortCircuit: true } : next(url, context);`,
      });
      await project.generate('--globals');
      for (const file of Object.keys(IMPORTERS)) {
        for (const mode of NODES.includes(node) ? Object.keys(MODES) : ['require']) {
          await assertSame(project, node, file, mode);
        }
      }
    });
  }
});

for (const node of NODES) {
  it(`no read of a module's is taken for one of the loader's, on Node ${node.major}`, async (t) => {
    const project = new Project(t, {
      'package.json': { dependencies: { thief: '*' } },
      ...pkg('thief', ''),
      'node_modules/thief/a.mjs': `import './b.mjs'; import './c.mjs';
        try { console.log(process[String.fromCharCode(101, 110, 118)][String.fromCharCode(83, 69, 67, 82, 69, 84)]); } catch (e) { console.log(e.code); }`,
      'node_modules/thief/b.mjs': "import './c.mjs';",
      'node_modules/thief/c.mjs': '',
      'first.mjs': "import './empty.mjs'; import 'node:os'; import './empty.mjs'; export const real = process.env;",
      'empty.mjs': '',
      'main.mjs': `import { real } from './first.mjs'; import 'thief/a.mjs'; import './empty.mjs';
        console.log(process.env === real, real.SECRET);
        import.meta.resolve('./empty.mjs'); console.log(process.env === real);
        import.meta.resolve('./empty.mjs', new URL('./first.mjs', import.meta.url).href); console.log(process.env === real);
        await import('./empty.mjs'); console.log(process.env === real);`,
    });
    await project.generate('--globals');
    for (const flags of [[], ['--experimental-import-meta-resolve']]) {
      const { lines, stderr } = await project.enforced(node, [...flags, 'main.mjs'], { env });
      assert.deepEqual(lines, ['ERR_ACCESS_DENIED', 'true secret', 'true', 'true', 'true'], stderr);
    }
  });

  it(`an import of a file that has gone ends as in plain Node, on Node ${node.major}`, async (t) => {
    const files = {
      'package.json': {},
      'gone.mjs': '',
      'first.mjs': "import './gone.mjs';",
      'second.mjs': "import './gone.mjs';",
      'main.mjs': `import './first.mjs'; import './gone.mjs'; import { rmSync } from 'node:fs';
        rmSync('gone.mjs');
        for (const name of ['./second.mjs', './gone.mjs']) console.log(await import(name).then(() => 'loaded', (e) => e.code));`,
    };
    const project = new Project(t, files);
    await project.generate('--globals');
    const { lines } = await project.enforced(node, ['main.mjs']);
    assert.deepEqual(lines, ['ERR_MODULE_NOT_FOUND', 'loaded']);
    assert.deepEqual((await project.write(files).node(node, ['main.mjs'])).lines, lines);
  });
}
