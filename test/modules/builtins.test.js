'use strict';
const { OLD_NODES } = require('../support/nodes.js');
const { INTEGRITY, MISSING, NODES, probe, tagged } = require('../support/project.js');
const { scenarios } = require('../support/scenarios.js');

/** `low.js` may load only `module`, beside a `main.js` that may load anything and has loaded `os` already. */
const fromLow = (expressions, prints = expressions.map(() => MISSING), more = {}) => ({
  files: {
    'main.js': "require('os'); require('./secret.js'); require('./low.js');",
    'low.js': probe(...expressions),
    'secret.js': tagged('secret'),
  },
  rules: { 'low.js': { module: true } },
  prints,
  ...more,
});

scenarios('ways to a builtin', {
  'require, under each spelling, after a sibling has loaded it': fromLow([
    "require('os')",
    "require('node:os')",
    "require('./secret.js')",
  ]),
  "a module's own require method": fromLow([
    "module.require('os')",
    "module.constructor.prototype.require.call(module, 'os')",
  ]),
  "another module's require method": fromLow([
    "process.mainModule.require('os')",
    "require.main.require('node:os')",
    "module.parent.require('os')",
    "require.cache[__dirname + '/secret.js'].require('os')",
    "['os'].map(require.main.require, require.main)[0]",
  ]),
  'the require method without a module': fromLow([
    "module.constructor.prototype.require.call(undefined, 'os')",
    "module.constructor.prototype.require.call({}, './secret.js')",
  ]),
  'Module._load': fromLow([
    "module.constructor._load('os')",
    "module.constructor._load('os', require.main)",
    "module.constructor._load('os', null, true)",
    "module.constructor._load('os', { filename: require.main.filename })",
    "module.constructor._load(__dirname + '/secret.js')",
    "module.constructor._load('os', { id: 'internal/preload' })",
  ]),
  "Module._load with Node's private options": fromLow(
    ["module.constructor._load('module', module, false, { resolved: { filename: 'os' } }).cpus ? 'os' : 'module'"],
    ['module'],
  ),
  'a module that is made up or renamed': fromLow([
    "Object.assign(new module.constructor('x'), { filename: require.main.filename }).require('os')",
    "(module.filename = require.main.filename, require('os'))",
  ]),
  "createRequire with another file's name": fromLow(
    [
      "require('module').createRequire(require.main.filename)('os')",
      "require('module').createRequire(require.main.filename)('./secret.js')",
    ],
    [MISSING, 'secret'],
  ),
  'createRequire in an ES module': {
    files: {
      'main.mjs': `import { createRequire } from 'node:module';${probe(
        "createRequire(import.meta.url)('path')",
        "createRequire(import.meta.url)('os')",
        "createRequire(new URL('./open.js', import.meta.url))('os')",
      )}`,
      'open.js': '',
    },
    rules: { 'main.mjs': { 'node:module': true, path: true } },
    prints: ['loaded', MISSING, MISSING],
  },
  'a require function that is handed over keeps its grants': {
    files: {
      'main.js': "require('./low.js')(require, require('module').createRequire(__filename));",
      'low.js': `module.exports = (a, b) => { ${probe("a('os')", "b('os')")} };`,
    },
    rules: { 'low.js': {} },
    prints: ['loaded', 'loaded'],
  },
  getBuiltinModule: fromLow(
    [
      "process.getBuiltinModule('os')",
      'eval(\'process.getBuiltinModule("node:os")\')',
      "process.getBuiltinModule('module')",
      "`${process.getBuiltinModule('nothing')}`",
    ],
    [MISSING, MISSING, 'loaded', 'undefined'],
  ),
  'a module that may load any file can do so through a narrower one, and gains no builtin': {
    files: {
      'main.js': "require('./host.js');",
      'host.js': probe("require.main.require('./plugin.js')", "require.main.require('os')"),
      'plugin.js': tagged('plugin'),
    },
    rules: { 'main.js': { './host.js': true }, 'host.js': { '*': true } },
    prints: ['plugin', MISSING],
  },
  "the hook's own state is not in require.cache": fromLow(
    ['String(Object.keys(require.cache).some((file) => /[/]lib[/](boot|host|require)/.test(file)))'],
    ['false'],
  ),
  'getBuiltinModule with no caller': {
    files: { 'main.mjs': probe("await Promise.resolve('os').then(process.getBuiltinModule)") },
    prints: [MISSING],
  },
  'getBuiltinModule imported by name, and redirected': {
    files: {
      'main.mjs': `import { getBuiltinModule } from 'node:process';${probe("getBuiltinModule('os')", "getBuiltinModule('fs')")}`,
      'fake.js': tagged('fake'),
    },
    rules: { 'main.mjs': { 'node:process': true, fs: './fake.js' } },
    prints: [MISSING, 'fake'],
  },
  'process.binding and process._linkedBinding': fromLow(
    ["process.binding('fs')", "process._linkedBinding('x')"],
    ['ERR_ACCESS_DENIED', 'ERR_ACCESS_DENIED'],
  ),
  'a resolver that is patched to answer with a builtin': {
    files: { 'main.js': `module.constructor._resolveFilename = () => 'os';${probe("require('./a.js')")}`, 'a.js': '' },
    rules: { 'main.js': { './a.js': true } },
    prints: [MISSING],
  },
  'a resolve hook that answers with a builtin': {
    since: 22,
    files: {
      'main.js': `module.constructor.registerHooks({ resolve: () => ({ url: 'node:os', shortCircuit: true }) });
      ${probe("require('./a.js')")}(async () => { ${probe("await import('./a.js')", "await import('./b.js')")} })();`,
    },
    rules: { 'main.js': { './a.js': true } },
    prints: [MISSING, MISSING, MISSING],
  },
  'a #name that leads to a builtin needs an exact key or the builtin': {
    files: {
      'main.mjs': probe("await import('#os')", "await import('#path')", "await import('#url')"),
      'package.json': { imports: { '#os': 'os', '#path': 'path', '#url': 'url' } },
    },
    rules: { 'main.mjs': { '*': true, '#path': true, url: true } },
    prints: [MISSING, 'loaded', 'loaded'],
  },
  'import() from CommonJS, eval and Function': {
    files: {
      'main.js': `(async () => { ${probe("await import('os')", 'await eval(\'import("os")\')', 'await Function(\'return import("NODE:os")\')()')} })();`,
    },
    rules: { 'main.js': { '*': true } },
    prints: [MISSING, MISSING, MISSING],
  },
  'a data: URL needs a hash and has rules of its own': {
    files: {
      'main.mjs': probe("await import('data:text/javascript,1')", 'await import(\'data:text/javascript,import"os"\')'),
    },
    manifest: { resources: { 'data:text/javascript,import"os"': { integrity: true } } },
    prints: [INTEGRITY, MISSING],
  },
  'require inside prepareStackTrace': {
    files: {
      'main.js': `Error.prepareStackTrace = () => { ${probe("require('path')", "require('os')", "process.getBuiltinModule('path')")} }; new Error().stack;`,
    },
    rules: { 'main.js': { path: true } },
    prints: ['loaded', MISSING, 'loaded'],
  },
  'process.binding, with a grant for one module and one binding': {
    files: {
      'main.js': `${probe("process.binding('constants')", "process.binding('fs')")}require('./low.js');`,
      'low.js': probe("process.binding('constants')"),
    },
    manifest: { resources: { './main.js': { integrity: true, dependencies: true, bindings: ['constants'] } } },
    prints: ['loaded', 'ERR_ACCESS_DENIED', 'ERR_ACCESS_DENIED'],
  },
  'module.constructor keeps working': fromLow(
    ["String(module.constructor === require('module') && module.constructor.builtinModules.length > 0)"],
    ['true'],
  ),
});

/** `tool.js` and `low.js` may load no `os`. `unit.js` may, at once and later, and calls into `low.js`. */
const underTool = (tool, load = "require('./unit.js')", more = {}) => ({
  files: {
    'main.js': `const tool = require('./tool.js'); const unit = ${load}; unit.later();`,
    'tool.js': `const Module = require('module'); ${tool}`,
    'unit.js': `${probe("require('os')")} const low = require('./low.js'); exports.later = () => { ${probe("require('node:os')")} low(module); };`,
    'low.js': `${probe("require('os')")} module.exports = (unit) => { ${probe("module.constructor.prototype.require.call(unit, 'os')", "module.constructor._load('os', unit)")} };`,
  },
  rules: { 'tool.js': { module: true, vm: true, diagnostics_channel: true, '*': true }, 'low.js': {} },
  prints: ['loaded', MISSING, 'loaded', MISSING, MISSING],
  modes: ['require'],
  ...more,
});
const WRAP_METHOD =
  'const { require: inner } = Module.prototype; Module.prototype.require = function (id) { return inner.call(this, id); };';
const WRAP_LOAD = 'const { _load } = Module; Module._load = (...args) => _load(...args);';

scenarios(
  'a builtin is charged to the module that asks, when a tool',
  {
    'wraps the require method': underTool(WRAP_METHOD),
    'wraps Module._load': underTool(WRAP_LOAD),
    'wraps both twice, and traces': underTool(
      `${`{ ${WRAP_METHOD}${WRAP_LOAD} }`.repeat(2)} require('diagnostics_channel').tracingChannel('module.require').subscribe({ start() {} });`,
    ),
    'puts a bound function in the place of Module._load': underTool(
      'const { _load } = Module; Module._load = function (...args) { return _load(...args); }.bind(null);',
    ),
    'compiles modules itself': underTool(`Module.prototype._compile = function (source, filename) {
      const run = require('vm').compileFunction(source, ['exports', 'require', 'module'], { filename });
      run(this.exports, (id) => this.require(id), this);
    };`),
    'gives one module a require method of its own': underTool(
      `module.exports = (file) => { const m = new Module(file); m.require = (id) => Module._load(id, m); m.load(file); return m.exports; };`,
      "tool(require.resolve('./unit.js'))",
    ),
  },
  [...NODES, ...OLD_NODES],
);

scenarios('a module gains no builtin by', {
  "forwarding its own require method to another's": fromLow([
    "(module.require = (id) => require.main.require(id), require('os'))",
  ]),
  'calling a saved require method beneath a wrapper that is still on the stack': {
    files: {
      'main.js': `const Module = require('module'); globalThis.saved = [Module.prototype.require, Module._load]; ${WRAP_METHOD}${WRAP_LOAD} require('./low.js');`,
      'low.js': probe("saved[0].call(require.main, 'os')", "saved[1]('os', require.main)"),
    },
    rules: { 'low.js': {} },
    prints: [MISSING, MISSING],
  },
  'listening while another module requires': {
    since: 22,
    files: {
      'main.js': "require('./low.js'); require('path');",
      'low.js': `let done; require('diagnostics_channel').subscribe('tracing:module.require:start', () => {
        if (!done) { done = true; ${probe("module.constructor._load('os', require.main)")} } });`,
    },
    rules: { 'low.js': { diagnostics_channel: true } },
    prints: [MISSING],
  },
});

/** `main.js` may load `os`, and calls what `low.js` exports. That is to say whether it got `os`. */
const calledByMain = (source, prints = [MISSING], more = {}) => ({
  files: {
    'main.js': `require('os'); const low = require('./low.js'); ${probe('low()')}`,
    'low.js': `const { main } = require; ${source}`,
  },
  rules: { 'low.js': {} },
  prints,
  modes: ['require'],
  ...more,
});
const FORMATTING = `const formatting = (format) => () => {
  Error.prepareStackTrace = format; try { return new Error().stack; } finally { Error.prepareStackTrace = undefined; } };`;
const claimingMain = (code) => `(0, eval)('${code} //# sourceURL=' + main.filename)`;
const swapping = (owner, name, call) => `module.exports = function ask() {
  const inner = ${owner}.${name}; ${owner}.${name} = ask; try { return ${call}; } finally { ${owner}.${name} = inner; } };`;

scenarios(
  'a module gains no builtin from its caller by',
  {
    'binding its require method to the caller': calledByMain(
      "module.require = main.require.bind(main); module.exports = () => require('os');",
    ),
    'doing so in a getter that leaves no trace': calledByMain(`module.exports = () => require('os');
      Object.defineProperty(module, 'require', { configurable: true, get() { delete module.require; return main.require.bind(main); } });`),
    'doing so to a caller that hands its own require to others': {
      ...calledByMain(''),
      files: {
        'main.js': `[].push(require); ${probe("require('./low.js')()")}`,
        'low.js': "module.require = require.main.require.bind(require.main); module.exports = () => require('os');",
      },
    },
    'caller.arguments': calledByMain("module.exports = function ask() { return ask.caller.arguments[1]('os'); };"),
    'exporting code that belongs to no file': calledByMain(
      'module.exports = Function(\'return process.getBuiltinModule("os")\');',
    ),
    "exporting such code that calls the caller's require method": calledByMain(
      'module.exports = Function(\'return process.mainModule.require("os")\');',
    ),
    "exporting one of V8's functions, bound": calledByMain(
      "module.exports = Array.from.bind(Array, ['os'], process.getBuiltinModule);",
    ),
    "exporting one that calls the caller's require method": calledByMain(
      "module.exports = Array.from.bind(Array, ['os'], main.require, main);",
    ),
    'a sourceURL, while a stack is being formatted': calledByMain(
      `${FORMATTING} module.exports = formatting(() => ${claimingMain('process.getBuiltinModule("os")')});`,
    ),
    'a named function with a sourceURL, as the formatter': calledByMain(
      `${FORMATTING} module.exports = formatting(${claimingMain('(function named() { return process.mainModule.require("os"); })')});`,
    ),
    'passing for a wrapper of getBuiltinModule': calledByMain(swapping('process', 'getBuiltinModule', "inner('os')")),
    'passing for a wrapper of createRequire': calledByMain(
      swapping('module.constructor', 'createRequire', "inner(main.filename)('os')"),
    ),
    'passing for a wrapper of process.binding': calledByMain(
      swapping('process', 'binding', "inner('os')"),
      ['ERR_ACCESS_DENIED'],
      {
        manifest: { resources: { './main.js': { integrity: true, dependencies: true, bindings: ['os'] } } },
      },
    ),
    'the callback for uncaught exceptions': calledByMain(
      `process.setUncaughtExceptionCaptureCallback(Function(${JSON.stringify(probe("process.getBuiltinModule('os')", "process.mainModule.constructor._load('os')"))}));
      module.exports = () => 'called'; setImmediate(() => { throw new Error('on purpose'); });`,
      ['called', MISSING, MISSING],
    ),
  },
  [...NODES, ...OLD_NODES],
);

scenarios('a module keeps its own builtins', {
  "through V8's functions and another tool's wrapper": {
    files: {
      'main.js': `require('./tool.js'); ${probe(
        "['os'].map(require)[0]",
        "['os'].map((name) => process.getBuiltinModule(name))[0]",
        "['os'].map(process.getBuiltinModule)[0]",
        'eval("require(\'os\')")',
      )}`,
      'tool.js': 'const inner = process.getBuiltinModule; process.getBuiltinModule = (name) => inner(name);',
    },
    rules: { 'tool.js': {} },
    prints: ['loaded', 'loaded', 'loaded', 'loaded'],
  },
  'and a builtin can be a preload': {
    files: { 'main.js': "console.log('ran');" },
    args: ['--require', 'os', 'main.js'],
    prints: ['ran'],
  },
});
