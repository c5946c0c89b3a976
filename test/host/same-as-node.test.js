'use strict';
// An approved program prints what it prints in plain Node.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { OLD_NODES } = require('../support/nodes.js');
const { INTEGRITY, NODES, Project, pkg, probe, tagged, taggedModule } = require('../support/project.js');

const HOOK = `(url, context, next) => (url.endsWith('a.mjs') ? Promise.resolve(next(url, context)).then((result) =>
  ({ ...result, source: new TextDecoder().decode(result.source).replace('plain', 'hooked') })) : next(url, context))`;

const PROGRAMS = {
  'CommonJS with a byte-order mark before #!': {
    'main.mjs': `import { createRequire } from 'module'; ${probe("await import('./a.cjs')", "createRequire(import.meta.url)('./b.cjs')")}`,
    'a.cjs': `\ufeff#!/bin/node\n${tagged('a')}`,
    'b.cjs': `\ufeff#!/bin/node\n${tagged('b')}`,
  },
  'a load hook that decodes the source': {
    'main.mjs': `import { register } from 'module'; register('./hook.mjs', import.meta.url); ${probe("await import('./a.mjs')")}`,
    'hook.mjs': `export const load = ${HOOK};`,
    'a.mjs': taggedModule('plain'),
  },
  'a hook that puts a query in the path of a module': {
    'main.mjs': `import { register } from 'module'; register('./hook.mjs', import.meta.url); ${probe("await import('./a.cjs')")}`,
    'hook.mjs': `import fs from 'fs';
      export const resolve = async (s, c, next) => { const r = await next(s, c); return s === './a.cjs' ? { ...r, url: r.url + '%3Fv=1' } : r; };
      export const load = (url, c, next) => url.endsWith('v=1') ? { format: 'commonjs', source: fs.readFileSync('a.cjs'), shortCircuit: true } : next(url, c);`,
    'a.cjs': "exports.tag = typeof require('os').EOL;",
  },
  'a package.json with repeated, escaped or mistyped keys': {
    'main.js': probe("require('a')", "require('b')", "require('c')"),
    ...Object.fromEntries(
      Object.entries({ a: '{"main":"m.js","main":null}', b: '{"m\\u0061in":"m.js"}', c: '{"main":["m.js"]}' }).flatMap(
        ([name, text]) => [
          [`node_modules/${name}/package.json`, text],
          [`node_modules/${name}/m.js`, tagged('main')],
          [`node_modules/${name}/index.js`, tagged('index')],
        ],
      ),
    ),
  },
  'a file that is relinked or removed after it was found': {
    'main.js': `const fs = require('fs'), other = require('./in/other.js'), link = __dirname + '/link.js';
      const point = (to) => { fs.rmSync(link, { force: true }); fs.symlinkSync(to, link); };
      point('a.js'); require(link); require(__dirname + '/c.js'); point('b.js'); fs.renameSync('c.js', 'c.off');
      setImmediate(() => { ${probe('other(link)', "other('../link')", "other(__dirname + '/c.js')", "(module.constructor._pathCache = {}, other(__dirname + '/in/../c.js'))")}
      fs.renameSync('c.off', 'c.js'); fs.rmSync(link); });`,
    'in/other.js': 'module.exports = (file) => require(file);',
    'a.js': tagged('a'),
    'b.js': tagged('b'),
    'c.js': tagged('c'),
  },
  'the depth of the stack, and the place of an uncaught error': {
    'main.js': `Error.stackTraceLimit = 99; try { require('./a.js'); } catch (e) { console.log(e.stack.split('\\n').findIndex((line) => line.includes('main.js'))); }
      console.log(require('child_process').spawnSync(process.execPath, [...process.execArgv, 'a.js']).stderr.toString().split('\\n')[1]);`,
    'a.js': "throw new Error('from a');",
  },
  'what a module does to its own paths and to the handlers': {
    'main.js':
      "require('./a.js'); const m = require.cache[require.resolve('./a.js')]; console.log(m.loaded, m.paths.at(-1), globalThis.runs);",
    'a.js':
      "globalThis.runs = (globalThis.runs ?? 0) + 1; module.paths.push('mine'); require.extensions['.js'] = () => console.log('handler');",
  },
  'a handler for .cjs, which an import passes too': {
    'main.mjs': `import Module from 'node:module'; Module._extensions['.cjs'] = (module) => { module.exports = 'handled'; };
      console.log((await import('./a.cjs')).default);
      Module.registerHooks?.({ resolve: (specifier, context, next) => next(specifier, context) });
      console.log((await import('./b.cjs')).default);`,
    'a.cjs': "module.exports = 'raw';",
    'b.cjs': "module.exports = 'raw';",
  },
  'the warning about punycode, from a package': {
    'main.js': "process.on('warning', (w) => console.log(w.code)); require('a'); console.log('done');",
    ...pkg('a', "require('punycode');"),
  },
  'the warning about punycode, from the project': {
    'main.js': "process.on('warning', (w) => console.log(w.code)); require('punycode'); console.log('done');",
  },
  "Node's module mocks": {
    'main.mjs': `import { mock } from 'node:test'; for (const name of ['a', 'node:os']) mock.module(name, { namedExports: { tag: 'mock' } });
      ${probe("await import('a')", "await import('node:os')")}`,
    ...pkg('a', taggedModule('real'), { type: 'module', main: 'index.js' }),
  },
};

describe('as in plain Node', { concurrency: 2 }, () => {
  for (const [name, files] of Object.entries(PROGRAMS)) {
    it(name, async (t) => {
      const project = new Project(t, { 'package.json': {}, ...files });
      await project.generate();
      const args = [...(name.includes('mocks') ? ['--experimental-test-module-mocks'] : []), Object.keys(files)[0]];
      for (const node of [...NODES, ...OLD_NODES]) {
        const [plain, enforced] = [await project.node(node, args), await project.enforced(node, args)];
        assert.notEqual(plain.stdout, '', plain.stderr);
        assert.deepEqual(
          enforced.lines,
          plain.lines,
          `Node ${node.version}\n${enforced.stdout}${plain.stdout}${enforced.stderr}`,
        );
      }
    });
  }
});

it('a handler that is not enumerable is used, and its file is checked', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'main.js': `const value = (module) => { module.exports = 'handled'; };
      for (const extension of ['.txt', '.cjs']) Object.defineProperty(require.extensions, extension, { value });
      ${probe("require('./a.cjs')", "require('./a.txt')")}`,
    'a.cjs': '',
    'a.txt': 'approved',
  });
  project.write({ 'policy.json': { resources: project.pins() }, 'a.txt': 'changed' });
  for (const node of NODES) assert.deepEqual((await project.enforced(node, ['main.js'])).lines, ['handled', INTEGRITY]);
});
