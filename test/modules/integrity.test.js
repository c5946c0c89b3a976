'use strict';
const { atLeastOneOldNode } = require('../support/nodes.js');
const { EVIL, INTEGRITY, MISSING, MODES, integrityOf, probe, tagged, taggedModule } = require('../support/project.js');
const { scenarios } = require('../support/scenarios.js');

const changed = (name, ...expressions) => ({
  files: { 'main.js': `(async () => { ${probe(...expressions)} })();`, [name]: '' },
  tamper: { [name]: EVIL },
  prints: expressions.map(() => INTEGRITY),
});
const refusedAtStart = { status: 1, stderr: new RegExp(INTEGRITY) };
// (module (func (export "answer") (result i32) i32.const 42))
const WASM = Buffer.from('0061736d010000000105016000017f03020100070a0106616e7377657200000a06010400412a0b', 'hex');

const onEveryRelease = {
  'require and import of JavaScript': changed('a.js', "require('./a')", "await import('./a.js')"),
  JSON: changed('a.json', "require('./a.json')", "await import('./a.json', { with: { type: 'json' } })"),
  'extension handlers': changed(
    'a.js',
    ...['.js', '.json', '.node'].map(
      (extension) => `require.extensions['${extension}'](new module.constructor(''), __dirname + '/a.js')`,
    ),
  ),
  'CommonJS that is imported has a whole require, under its own rules': {
    files: {
      'main.mjs': "import { tag } from './a.cjs'; console.log(tag);",
      'a.cjs': `${probe("require('os')", "require('./b')", 'typeof require.cache')}${tagged('a')}`,
      'b.js': tagged('b'),
    },
    rules: { 'a.cjs': { './b': true } },
    prints: [MISSING, 'b', 'object', 'a'],
  },
};

scenarios('ways to run a file', {
  ...onEveryRelease,
  'a file without an extension, or with an unknown one': {
    files: {
      'main.js': probe("require('./bare')", "require('./a.txt')", "require('./good')"),
      bare: '',
      'a.txt': '',
      good: tagged('good'),
    },
    tamper: { bare: EVIL, 'a.txt': EVIL },
    prints: [INTEGRITY, INTEGRITY, 'good'],
  },
  'Module.prototype.load, _compile, runMain and _preloadModules': changed(
    'a.cjs',
    "new module.constructor('').load(__dirname + '/a.cjs')",
    "new module.constructor('')._compile(require('fs').readFileSync('a.cjs', 'utf8'), __dirname + '/a.cjs')",
    "module.constructor._preloadModules(['./a.cjs'])",
  ),
  "other text under an approved file's name": {
    files: {
      'main.js': probe(
        ...[`'${EVIL}', __filename`, `'${EVIL}', 'nowhere.js'`, `'${EVIL}', '[eval]-wrapper'`].map(
          (args) => `new module.constructor('')._compile(${args})`,
        ),
      ),
    },
    prints: [INTEGRITY, INTEGRITY, INTEGRITY],
  },
  'a handler of the application, whether it compiles or not': {
    files: {
      'main.js': `const read = (file) => require('fs').readFileSync(file, 'utf8');
      require.extensions['.up'] = (m, file) => m._compile('exports.tag = ' + JSON.stringify(read(file).toUpperCase()), file);
      require.extensions['.raw'] = (m, file) => { m.exports = read(file); };
      ${probe("require('./a')", "require('./b.up')", "require('./c.raw')")}`,
      'a.up': 'fine',
      'b.up': '',
      'c.raw': '',
    },
    tamper: { 'b.up': 'x', 'c.raw': 'x' },
    prints: ['FINE', INTEGRITY, INTEGRITY],
  },
  'process.dlopen, by any spelling of the path': {
    files: {
      'main.js': probe(
        ...["'a.node'", "__dirname + '/x/../a.node'", "'link.node'", "'gone.node'", "'good.node'"].map(
          (file) => `process.dlopen({ exports: {} }, ${file})`,
        ),
      ),
      'a.node': 'a',
      'good.node': 'not a library',
      'link.node': { link: 'a.node' },
    },
    tamper: { 'a.node': 'b' },
    prints: [INTEGRITY, INTEGRITY, INTEGRITY, 'ERR_DLOPEN_FAILED', 'ERR_DLOPEN_FAILED'],
  },
  'an imported addon': {
    ...changed('a.node', "await import('./a.node')"),
    since: 24,
    args: ['--experimental-addon-modules', 'main.js'],
  },
  WebAssembly: {
    files: {
      'main.mjs': probe("String((await import('./a.wasm')).answer())", "await import('./b.wasm')"),
      'a.wasm': WASM,
      'b.wasm': '',
    },
    tamper: { 'b.wasm': WASM },
    args: ({ major }) => [...(major < 24 ? ['--experimental-wasm-modules'] : []), 'main.mjs'],
    prints: ['42', INTEGRITY],
  },
  'require of an ES module is checked to the leaves, or refused': {
    files: {
      'main.js': probe("require('./a.mjs')", "require('./b.mjs')", "require('./c.mjs')"),
      'a.mjs': "export * from './leaf.mjs';",
      'b.mjs': "import './bad.mjs';",
      'c.mjs': "import 'os';",
      'leaf.mjs': taggedModule('leaf'),
      'bad.mjs': '',
    },
    rules: { 'c.mjs': {} },
    tamper: { 'bad.mjs': EVIL },
    prints: ({ major }) => (major === 20 ? Array(3).fill('ERR_REQUIRE_ESM') : ['leaf', INTEGRITY, MISSING]),
  },
  'an entry point whose syntax makes it a module': {
    files: { 'main.js': `import './ok.mjs';${probe("await import('./a.mjs')")}`, 'ok.mjs': '', 'a.mjs': '' },
    tamper: { 'a.mjs': EVIL },
    prints: [INTEGRITY],
  },
  'TypeScript through import, in both module systems': {
    since: 22,
    files: {
      'main.mts': probe("await import('./a.cts')", "await import('./b.ts')", "await import('./c.mts')"),
      'a.cts': "const p: { tag: string } = require('p'); exports.tag = p.tag;",
      'b.ts': "export const tag: string = 'b';",
      'c.mts': '',
      'node_modules/p/index.js': tagged('p'),
    },
    rules: { 'a.cts': { p: true } },
    tamper: { 'c.mts': EVIL },
    prints: ['p', 'b', INTEGRITY],
  },
  'a re-exported file is checked when it runs, and only then': {
    files: {
      'main.mjs': probe("await import('./a.cjs')", "await import('./b.cjs')"),
      'a.cjs': "if (false) module.exports = require('./bad.js');",
      'b.cjs': "module.exports = require('./bad.js');",
      'bad.js': '',
    },
    tamper: { 'bad.js': EVIL },
    prints: ['loaded', INTEGRITY],
  },
  'empty modules, and a byte-order mark before #!': {
    files: {
      'main.mjs': probe("await import('./a.js')", "await import('./b.mjs')", "await import('./c.mjs')"),
      'a.js': '',
      'b.mjs': '',
      'c.mjs': `\ufeff#!/bin/node\n${taggedModule('c')}`,
    },
    prints: ['loaded', 'loaded', 'c'],
  },
  'a file that is loaded again is checked again': {
    files: {
      'main.js': `const again = (file) => { require('fs').writeFileSync(file, '${EVIL}'); delete require.cache[file]; return require(file); };
      ${probe("require('./a.js')", "again(require.resolve('./a.js'))", "require('./b.json')", "again(require.resolve('./b.json'))")}`,
      'a.js': tagged('a'),
      'b.json': { tag: 'b' },
    },
    prints: ['a', INTEGRITY, 'b', INTEGRITY],
  },
  'CommonJS that changes between linking and running': {
    files: {
      'main.mjs': "import './swap.mjs'; import './a.cjs';",
      'swap.mjs': `import fs from 'fs'; fs.writeFileSync('a.cjs', '${EVIL}');`,
      'a.cjs': '',
    },
    ...refusedAtStart,
  },
  'files created while the process runs are found': {
    files: {
      'main.js': `const fs = require('fs');(async () => { ${probe("require('late')", "require('./late')", "await import('late')")}
      fs.mkdirSync('node_modules/late', { recursive: true });
      fs.writeFileSync('node_modules/late/package.json', '{"main":"m.js"}');
      for (const file of ['node_modules/late/m.js', 'late.js']) fs.writeFileSync(file, "exports.tag = 'found'");
      ${probe("require('late')", "require('./late')", "await import('late')")} })();`,
    },
    manifest: { scopes: { './': { integrity: true } } },
    prints: ['MODULE_NOT_FOUND', 'MODULE_NOT_FOUND', 'ERR_MODULE_NOT_FOUND', 'found', 'found', 'found'],
  },
  'a query is part of the URL, unless a pattern claims the file': {
    files: {
      'main.mjs': probe(
        "await import('./a.mjs?1')",
        "await import('./lib/b.mjs?1#x')",
        "await import('./lib/c.mjs?1')",
      ),
      'a.mjs': '',
      'lib/b.mjs': taggedModule('b'),
      'lib/c.mjs': '',
    },
    rules: { 'lib/b.mjs': { './lib/*': true }, 'lib/c.mjs': { './lib/*': true } },
    tamper: { 'lib/c.mjs': EVIL },
    prints: [INTEGRITY, 'b', INTEGRITY],
  },
  'a pattern cannot be left by dots in a query or in a package path': {
    files: {
      'main.js': probe("require('./lib/x?/../../a.js')", "require('p/../q')", "require('p/x/../index.js')"),
      'a.js': EVIL,
      'node_modules/p/index.js': tagged('p'),
      'node_modules/q/index.js': EVIL,
    },
    rules: { 'main.js': { './lib/*': true, 'p/*': true } },
    prints: [MISSING, MISSING, 'p'],
  },
});

const fromCommandLine = (source, more) => ({
  files: { 'good.js': tagged('good'), 'bad.js': '' },
  tamper: { 'bad.js': EVIL },
  prints: ['good', INTEGRITY, MISSING],
  ...more(source),
});
const REQUIRES = probe("require('./good.js')", "require('./bad.js')", "require('os')");
const IMPORTS = probe("await import('./good.js')", "await import('./bad.js')", "await import('os')");

scenarios('programs without a file, and preloads', {
  '-e': fromCommandLine(REQUIRES, (source) => ({ args: ['-e', source] })),
  '-p': fromCommandLine(REQUIRES, (source) => ({
    args: ['-p', `${source};6 * 7`],
    prints: ['good', INTEGRITY, MISSING, '42'],
  })),
  '-e as a module': fromCommandLine(IMPORTS, (source) => ({ args: ['--input-type=module', '-e', source] })),
  // Node does not start a --loader at all for CommonJS on standard input.
  'standard input': fromCommandLine(REQUIRES, (input) => ({ args: [], input, modes: ['require', 'import'] })),
  'standard input as a module': fromCommandLine(IMPORTS, (input) => ({ args: ['--input-type=module', '-'], input })),
  "-e takes the rules of the working folder's scope": fromCommandLine(`${REQUIRES}${probe('os', 'net')}`, (source) => ({
    args: ['-e', source],
    manifest: { scopes: { './': { dependencies: { os: true, './good.js': true } } } },
    prints: ['good', MISSING, 'loaded', 'loaded', MISSING],
  })),
  'a later --require': {
    files: { 'main.js': '', 'a.js': '' },
    tamper: { 'a.js': EVIL },
    args: ['--require', './a.js', 'main.js'],
    modes: ['require'],
    ...refusedAtStart,
  },
  'a later --import, and what it requires': {
    files: { 'main.js': "console.log('main');", 'a.cjs': probe("require('./b.js')"), 'b.js': '' },
    tamper: { 'b.js': EVIL },
    args: ['--import', './a.cjs', 'main.js'],
    prints: [INTEGRITY, 'main'],
  },
  'a later --loader': {
    files: { 'main.js': '', 'a.mjs': '' },
    tamper: { 'a.mjs': "process._rawDebug('EVIL')" },
    args: ['--loader', './a.mjs', 'main.js'],
    modes: ['require', 'loader'],
    status: 1,
    stderr: (text) => text.includes(INTEGRITY) && !/^EVIL/m.test(text),
  },
  'two modes together report once': {
    files: { 'main.mjs': "import './a.cjs'; import './b.mjs'; import 'os';", 'a.cjs': '', 'b.mjs': '' },
    rules: { 'main.mjs': { './a.cjs': true, './b.mjs': true } },
    manifest: { onerror: 'log' },
    tamper: { 'a.cjs': '1', 'b.mjs': '1' },
    args: [...Object.values(MODES).flat(), 'main.mjs'],
    stderr: (text) => text.split(INTEGRITY).length === 3 && text.split(MISSING).length === 2,
  },
  'web workers are refused': {
    since: 26,
    files: { 'main.js': EVIL },
    args: ['--experimental-web-worker', 'main.js'],
    status: 1,
    stderr: /cannot check .*web-worker/,
  },
});

/** Serves `.txt` files in capitals, reading them itself, and a module that has no file. */
const HOOKS = `
  const resolve = (specifier, context, next) => (specifier === 'virtual' || specifier === 'other'
    ? { url: 'made:' + specifier, shortCircuit: true } : next(specifier, context));
  const load = (url, context, next) => {
    const tag = url.startsWith('made:') ? 'made' : url.endsWith('.txt') && fs.readFileSync(new URL(url), 'utf8').toUpperCase();
    return tag ? { format: 'module', source: "export const tag = '" + tag + "';", shortCircuit: true } : next(url, context);
  };`;
const withHooks = (setUp, more) => ({
  files: {
    'main.mjs': `import module from 'module'; import fs from 'fs'; ${setUp}; await import('./app.mjs');`,
    'app.mjs': probe(
      ...['./a.txt', './b.txt', 'virtual', 'other', './c.mjs'].map((specifier) => `await import('${specifier}')`),
    ),
    'hooks.mjs': `import fs from 'fs'; ${HOOKS} export { resolve, load };`,
    'a.txt': 'a',
    'b.txt': 'b',
    'c.mjs': '',
  },
  rules: { 'app.mjs': { './*': true, virtual: true } },
  manifest: { resources: { 'made:virtual': { integrity: integrityOf(taggedModule('made')) } } },
  tamper: { 'b.txt': 'x', 'c.mjs': EVIL },
  prints: ['A', INTEGRITY, 'made', MISSING, INTEGRITY],
  ...more,
});

scenarios("other tools' hooks", {
  'module.register': withHooks("module.register('./hooks.mjs', import.meta.url)"),
  'module.registerHooks': withHooks(`${HOOKS} module.registerHooks({ resolve, load })`, { since: 22 }),
  '--loader': withHooks('', { args: ['--loader', './hooks.mjs', 'main.mjs'] }),
  'the code of a registered hook is checked': {
    files: {
      'main.mjs': `import module from 'module';${probe("module.register('./a.mjs', import.meta.url)", "module.register('./b.cjs', import.meta.url)")}`,
      'a.mjs': '',
      'b.cjs': "require('./c.js');",
      'c.js': '',
    },
    tamper: { 'a.mjs': '1', 'c.js': '1' },
    prints: [INTEGRITY, INTEGRITY],
  },
});

scenarios(
  'releases without sound in-thread hooks',
  {
    ...onEveryRelease,
    'require of an ES module is refused': {
      files: {
        'main.js': probe(
          "require('./a.mjs')",
          "require('./esm/a.js')",
          "require('./detected.js')",
          "require('./broken.js')",
        ),
        'broken.js': 'function (',
        'a.mjs': EVIL,
        'esm/a.js': EVIL,
        'esm/package.json': { type: 'module' },
        'detected.js': `export {};${EVIL}`,
      },
      prints: ['ERR_REQUIRE_ESM', 'ERR_REQUIRE_ESM', 'ERR_REQUIRE_ESM', 'SyntaxError'],
    },
  },
  atLeastOneOldNode(),
);
