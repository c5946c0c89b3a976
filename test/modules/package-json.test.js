'use strict';
const { EVIL, INTEGRITY, probe, tagged, taggedModule } = require('../support/project.js');
const { scenarios } = require('../support/scenarios.js');

const both = (specifier) => `(async () => { ${probe(`require('${specifier}')`, `await import('${specifier}')`)} })();`;
const PACKAGE = {
  'node_modules/p/a.js': tagged('a'),
  'node_modules/p/index.js': EVIL,
  'node_modules/p/sub/b.js': EVIL,
  'node_modules/p/sub/package.json': {},
};
const steered = (approved, changed) => ({
  files: { 'main.js': both('p'), ...PACKAGE, 'node_modules/p/package.json': approved },
  tamper: { 'node_modules/p/package.json': changed },
  prints: [INTEGRITY, INTEGRITY],
});
const refusedAtStart = { status: 1, stderr: new RegExp(INTEGRITY) };

scenarios('each package.json that steers a load is checked', {
  'main, when the target has a nearer package.json': steered({ main: 'a.js' }, { main: 'sub/b.js' }),
  'exports, when the target has a nearer package.json': steered({ exports: './a.js' }, { exports: './sub/b.js' }),
  'one that was deleted': steered({ main: 'a.js' }, null),
  "one that is left to Node's own search": {
    ...steered({ main: 'a.js' }, { exports: './sub/b.js' }),
    args: ['--preserve-symlinks', '--expose-internals', 'main.js'],
  },
  'one that is no longer JSON': steered({ main: 'a.js' }, '{'),
  imports: {
    files: {
      'main.cjs': both('#x'),
      'package.json': { imports: { '#x': './a.js' } },
      'a.js': '',
      'sub/b.js': EVIL,
      'sub/package.json': {},
    },
    tamper: { 'package.json': { imports: { '#x': './sub/b.js' } } },
    prints: [INTEGRITY, INTEGRITY],
  },
  'the package that imports leads to': {
    ...steered({ main: 'a.js' }, { main: 'sub/b.js' }),
    files: {
      'main.js': both('#x'),
      'package.json': { imports: { '#x': 'p' } },
      ...PACKAGE,
      'node_modules/p/package.json': { main: 'a.js' },
    },
  },
  type: {
    files: { 'main.cjs': both('./lib/a.js'), 'lib/a.js': EVIL, 'lib/package.json': {} },
    tamper: { 'lib/package.json': { type: 'module' } },
    prints: [INTEGRITY, INTEGRITY],
  },
  'type, when the file was deleted': {
    files: { 'main.cjs': both('./lib/a.js'), 'lib/a.js': EVIL, 'lib/package.json': { type: 'module' } },
    tamper: { 'lib/package.json': null },
    prints: [INTEGRITY, INTEGRITY],
  },
  'one that was added': {
    files: { 'main.cjs': both('./lib/a.js'), 'lib/a.js': EVIL },
    tamper: { 'lib/package.json': {} },
    prints: [INTEGRITY, INTEGRITY],
  },
  'a deleted package that lets a farther one be found': {
    files: {
      'app/main.js': both('p'),
      'app/node_modules/p/package.json': {},
      'app/node_modules/p/index.js': '',
      'node_modules/p/index.js': EVIL,
    },
    tamper: { 'app/node_modules': null },
    prints: [INTEGRITY, INTEGRITY],
  },
  'a package that is simply absent keeps its usual error': {
    ...steered({}, null),
    tamper: { 'node_modules/p': null },
    prints: ['MODULE_NOT_FOUND', 'ERR_MODULE_NOT_FOUND'],
  },
  'one that changes after our search has read it': {
    files: {
      'main.js': `require('p'); require('fs').writeFileSync('node_modules/p/package.json', '{"exports":{"./b":"./sub/b.js"}}');${both('p/b')}`,
      ...PACKAGE,
      'node_modules/p/package.json': { exports: './a.js' },
    },
    prints: [INTEGRITY, INTEGRITY],
  },
  'a folder as the entry point': {
    files: { 'package.json': { main: 'a.js' }, 'a.js': '', 'sub/b.mjs': EVIL, 'sub/package.json': {} },
    tamper: { 'package.json': { main: 'sub/b.mjs' } },
    args: ['.'],
    ...refusedAtStart,
  },
  'an unlisted one above the project is explained': {
    files: { 'main.js': EVIL },
    tamper: { '../package.json': {} },
    status: 1,
    stderr: /in a parent directory of the manifest[^]*Put a package\.json/,
  },
  'one that steers nothing is not read': {
    files: {
      'main.js': probe("require('./data/a.json')", "require('./data/b.cjs')"),
      'data/a.json': { tag: 'a' },
      'data/b.cjs': tagged('b'),
    },
    tamper: { 'data/package.json': '{' },
    prints: ['a', 'b'],
  },
  'module-sync is matched only where require can load a module': {
    files: {
      'main.js': `${both('p')}${probe("require('path').basename(require.resolve('p', { paths: [__dirname] }))")}`,
      'node_modules/p/package.json': { exports: { 'module-sync': './a.mjs', default: './a.js' } },
      'node_modules/p/a.mjs': taggedModule('sync'),
      'node_modules/p/a.js': tagged('plain'),
    },
    prints: ({ major }) => (major === 20 ? ['plain', 'a.js', 'plain'] : ['sync', 'a.mjs', 'sync']),
  },
});
