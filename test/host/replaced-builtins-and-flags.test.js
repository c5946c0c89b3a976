'use strict';
const { EVIL, INTEGRITY, MISSING, home, probe, tagged, taggedModule } = require('../support/project.js');
const { scenarios } = require('../support/scenarios.js');

const LOADS = `(async () => { ${probe(
  "require('./good.js')",
  "require('./good.json')",
  "await import('./good.mjs')",
  "require('p')",
  "require('path')",
  "require('./bad.js')",
  "await import('./bad.mjs')",
  "require('os')",
  "await import('os')",
  "require('./secret.js')",
)} })();`;

/** The same ten loads must get the same verdicts after `prelude` has run. */
const verdictsAfter = (prelude, more) => ({
  files: {
    'main.js': `${prelude};${LOADS}`,
    'good.js': tagged('good'),
    'good.json': { tag: 'json' },
    'good.mjs': taggedModule('module'),
    'bad.js': '',
    'bad.mjs': '',
    'secret.js': EVIL,
    'node_modules/p/index.js': tagged('p'),
    'package.json': {},
  },
  rules: {
    'main.js': Object.fromEntries(
      ['fs', 'crypto', 'url', 'path', 'module', 'p', './good*', './bad*'].map((key) => [key, true]),
    ),
  },
  tamper: { 'bad.js': EVIL, 'bad.mjs': EVIL },
  prints: ['good', 'json', 'module', 'p', 'loaded', INTEGRITY, INTEGRITY, MISSING, MISSING, MISSING],
  ...more,
});
// The console needs its builtins whole, so it is replaced first.
const RAW_CONSOLE =
  "const { writeSync } = require('fs'); globalThis.console = { log: (text) => writeSync(1, text + '\\n') };";

scenarios('verdicts hold when the application replaces', {
  'fs, to serve other code or the old': verdictsAfter(`const fs = require('fs');
    fs.readFileSync = (file) => (String(file).includes('bad') ? '' : '${EVIL}'); fs.promises.readFile = async () => '${EVIL}'`),
  crypto: verdictsAfter(
    "for (const name of ['createHash', 'hash', 'timingSafeEqual']) require('crypto')[name] = () => true",
  ),
  'URL and JSON': verdictsAfter(
    "globalThis.URL = require('url').pathToFileURL = require('url').fileURLToPath = JSON.parse = JSON.stringify = () => 'file:///'",
  ),
  'methods of strings, arrays, maps and functions': verdictsAfter(`${RAW_CONSOLE}
    const owners = [[String, 'startsWith endsWith includes slice split indexOf lastIndexOf replace'], [Array, 'includes join some every find filter map push slice'],
      [Map, 'get has set'], [WeakMap, 'get has set'], [Set, 'has add'], [RegExp, 'test exec'], [Function, 'call apply']].map(([owner, names]) => [owner, names.split(' ')]);
    for (const [owner, names] of owners) for (const name of names) owner.prototype[name] = () => true;
    Reflect.apply = Object.keys = Array.isArray = () => true`),
  'Object.prototype, with the names that the hook uses': verdictsAfter(`${RAW_CONSOLE}
    for (const name of ['os', './secret.js', './bad.js', 'targets', 'owner', 'found', 'shortCircuit']) Object.prototype[name] = 'os';
    Object.prototype.source = '${EVIL}'`),
  'the stack trace machinery': verdictsAfter(
    "Error.stackTraceLimit = 0; Error.prepareStackTrace = Error.captureStackTrace = () => { throw new Error('no stacks'); }",
  ),
});

const permissions = ({ major }, project) => [
  major === 20 ? '--experimental-permission' : '--permission',
  `--allow-fs-read=${home}`,
  `--allow-fs-read=${project.root}`,
  '--allow-addons',
  '--allow-worker',
  'main.js',
];

scenarios("verdicts hold under Node's flags", {
  '--disable-proto=throw': verdictsAfter('', { args: ['--disable-proto=throw', 'main.js'] }),
  '--frozen-intrinsics': verdictsAfter('', { args: ['--frozen-intrinsics', 'main.js'] }),
  '--disallow-code-generation-from-strings': verdictsAfter('', {
    args: ['--disallow-code-generation-from-strings', 'main.js'],
  }),
  '--preserve-symlinks': verdictsAfter('', { args: ['--preserve-symlinks', '--preserve-symlinks-main', 'main.js'] }),
  '--preserve-symlinks names a file by its link, and takes either entry': {
    files: {
      'main.js': probe("require('path').relative('.', require('p').file)", "require('q')"),
      'store/p/index.js': 'exports.file = __filename;',
      'store/q/index.js': EVIL,
      'node_modules/p': { link: '../store/p' },
      'node_modules/q': { link: '../store/q' },
    },
    manifest: { resources: { './node_modules/q/index.js': { integrity: 'sha256-AAAA' } } },
    args: ['--preserve-symlinks', 'main.js'],
    prints: ['node_modules/p/index.js', INTEGRITY],
  },
  '--permission': verdictsAfter('', { args: permissions }),
  '--permission still keeps an approved file out of reach': {
    files: { 'main.js': probe("require('../outside.js')"), '../outside.js': EVIL },
    manifest: { scopes: { 'file:': { integrity: true } } },
    args: permissions,
    prints: ['ERR_ACCESS_DENIED'],
  },
  '--permission needs no worker where hooks run in the thread': verdictsAfter('', {
    since: 22,
    modes: ['require', 'import'],
    args: (...given) => permissions(...given).filter((flag) => flag !== '--allow-worker'),
  }),
  'conditions from NODE_OPTIONS': {
    files: { 'main.js': probe("require('x')"), 'a.js': tagged('a') },
    rules: { 'main.js': { x: { 'o ne': './a.js' } } },
    env: { NODE_OPTIONS: '-C "o ne"' },
    prints: ['a'],
  },
  'onerror exit aborts under --abort-on-uncaught-exception': {
    files: { 'main.js': probe("require('os')") },
    rules: { 'main.js': {} },
    manifest: { onerror: 'exit' },
    args: ['--abort-on-uncaught-exception', 'main.js'],
    status: 'SIGABRT',
    stderr: new RegExp(MISSING),
  },
});

scenarios('the compile cache', {
  'cannot be turned on': {
    since: 22,
    files: {
      'main.mjs': `import { enableCompileCache, getCompileCacheDir, constants } from 'node:module';
      console.log(enableCompileCache('cache').status === constants.compileCacheStatus.DISABLED, getCompileCacheDir());`,
    },
    prints: ['true undefined'],
  },
  'gets one warning if the environment turned it on': {
    since: 22,
    files: {
      'main.js': "new (require('worker_threads').Worker)('./a.js'); require('child_process').fork('./a.js');",
      'a.js': '',
    },
    env: { NODE_COMPILE_CACHE: 'cache' },
    stderr: (text) => text.match(/compile cache is on/g)?.length === 1,
  },
});
