'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const {
  EVIL,
  INTEGRITY,
  MISSING,
  NEWEST,
  Project,
  integrityOf,
  pkg,
  probe,
  tagged,
  taggedModule,
} = require('../support/project.js');

const app = (t, files) => new Project(t, { 'package.json': {}, ...files });
const prints = async (project, entry = 'main.js') => (await project.enforced(NEWEST, [entry])).lines;
const keysOf = (manifest, name) => Object.keys(manifest.scopes[`./node_modules/${name}/`].dependencies);

describe('generate', { concurrency: 2 }, () => {
  it('hashes every loadable file and nothing else', async (t) => {
    const loadable = [
      'a.js',
      'a.cjs',
      'a.mjs',
      'a.jsx',
      'a.ts',
      'a.cts',
      'a.mts',
      'a.tsx',
      'a.json',
      'a.node',
      'a.wasm',
      '.hidden/a.js',
      'a b#?%/模*.js',
    ];
    const project = app(t, {
      ...Object.fromEntries(loadable.map((name) => [name, ''])),
      'bin/cli': '#!/usr/bin/env node\n',
      'bin/bare': 'module.exports = 1',
      'bin/shell': '#!/bin/sh\nexec node',
      LICENSE: 'The licence (MIT) says so',
      'a.d.ts': '',
      'a.md': '',
      '.git/a.js': '',
      'node_modules/.package-lock.json': '',
      'policy.override.json': {},
      loop: { link: '.' },
    });
    const { resources } = (await project.generate('--algorithm', 'sha512')).manifest;
    assert.deepEqual(
      Object.keys(resources).map(decodeURIComponent).sort(),
      [...loadable, 'bin/cli', 'bin/bare', 'package.json'].map((name) => `./${name}`).sort(),
    );
    assert.deepEqual(resources['./a.js'], { cascade: true, integrity: integrityOf('', 'sha512') });
  });

  it('writes the same sorted, relative manifest in every folder', async (t) => {
    const files = {
      'package.json': {},
      'z.js': "require('../../../../../../../../../up.js'); require('os');",
      ...pkg('b', "require('../a')"),
      ...pkg('a', ''),
    };
    const projects = [new Project(t, files), new Project(t, files, 'deep/er/My Café 100% #1 [x]~')];
    const [first] = await Promise.all(projects.map((project) => project.generate()));
    const text = projects[0].read('policy.json');
    await projects[0].generate();
    assert.deepEqual(
      projects.map((project) => project.read('policy.json')),
      [text, text],
    );
    assert.doesNotMatch(text, /file:|policy-hook-/);
    for (const table of [first.manifest.resources, first.manifest.scopes]) {
      assert.deepEqual(Object.keys(table), Object.keys(table).sort());
    }
  });

  it('limits a package to its own files, the packages it declares or loads, and the builtins it loads', async (t) => {
    const project = app(t, {
      'main.js': "require('a');",
      'secret.js': '',
      ...pkg('declared', tagged('declared')),
      ...pkg('other', ''),
      ...pkg('named', tagged('named')),
      ...pkg('a', "require('named'); require('node:path'); module.exports = require('./inner');", {
        dependencies: { declared: '*' },
        devDependencies: { other: '*' },
      }),
      'node_modules/a/inner.js': '',
    });
    const { manifest } = await project.generate();
    assert.deepEqual(keysOf(manifest, 'a'), [
      './node_modules/a/*',
      'declared',
      'declared/*',
      'named',
      'named/*',
      'node:path',
      'path',
    ]);
    assert.equal((await project.enforced(NEWEST, ['main.js'])).status, 0);
  });

  it('identifies a package by its directory, and lets no package grant itself a pattern or a builtin', async (t) => {
    const sly = "if (0) { require('*'); require('node:*'); require('../*'); require('#x'); require('**'); }";
    const { manifest } = await app(t, {
      ...pkg('trusted', "require('child_process')"),
      'node_modules/sly/inner/package.json': { name: 'trusted' },
      ...pkg('sly', sly, {
        name: 'trusted',
        dependencies: { child_process: '*', 'node:os': '*', '*': '*', '../x': '*', 'fs/promises': '*' },
      }),
    }).generate();
    assert.deepEqual(keysOf(manifest, 'sly'), ['#*', './node_modules/%2A', './node_modules/sly/*', 'child_process/*']);
    assert.deepEqual(Object.keys(manifest.scopes), ['./', './node_modules/sly/', './node_modules/trusted/']);
  });

  // The tables in crates/scan/tests list the ways in which one file can name a specifier.
  it('grants the builtins that any file of a package loads', async (t) => {
    const { manifest } = await app(t, {
      'node_modules/a/a.js': "require('o' + 's'); debug('cluster');",
      'node_modules/a/b.mjs':
        "import { createRequire } from 'module'; import { r } from './chunk.mjs'; createRequire(import.meta.url); r('tls');",
      'node_modules/a/c.ts': "import fs = require('fs');",
    }).generate();
    assert.deepEqual(
      keysOf(manifest, 'a').filter((key) => /^\w+$/.test(key)),
      ['fs', 'module', 'os', 'tls'],
    );
  });

  it('lets a package that computes specifiers load any hashed file but no builtin, unless --strict', async (t) => {
    const hosts = {
      variable: 'module.exports = (name) => require(name);',
      alias: 'const load = require; module.exports = load;',
      created: "module.exports = require('module').createRequire(process.cwd() + '/');",
      evaluated: "module.exports = eval('(name) => import(name)');",
      constructed: "module.exports = new Function('name', 'return import(name)');",
    };
    const calls = Object.keys(hosts).flatMap((host) =>
      ['plugin', 'os'].map((name) => `await require('${host}')('${name}')`),
    );
    const project = app(t, {
      'main.js': `(async () => { ${probe(...calls)} })();`,
      ...pkg('plugin', tagged('plugin')),
      ...pkg('plain', "typeof require; require.main; require.resolve('plugin');"),
      ...Object.assign({}, ...Object.entries(hosts).map(([name, source]) => pkg(name, source))),
    });
    assert.match(
      (await project.generate()).stdout,
      /compute specifiers.*\n {2}alias, constructed, created, evaluated, variable\n/,
    );
    assert.deepEqual(
      await prints(project),
      calls.map((call) => (call.includes('plugin') ? 'plugin' : MISSING)),
    );
    await project.generate('--strict');
    assert.deepEqual(
      await prints(project),
      calls.map(() => MISSING),
    );
  });

  it("grants a builtin that is loaded through another package's wrapper of require", async (t) => {
    const project = app(t, {
      ...pkg('logger', "const log = require('logging'); log('os');"),
      ...pkg('logging', 'module.exports = () => {};'),
      ...pkg('optional', "module.exports = (name) => eval('quire'.replace(/^/, 're'))(name);"),
      ...pkg('user', "exports.ask = require('optional'); require('./part.js');"),
      'node_modules/user/part.js': "console.log(typeof require('.').ask('os').EOL);",
      'main.js': "require('user');",
    });
    const { manifest } = await project.generate();
    assert.deepEqual(keysOf(manifest, 'logger'), ['./node_modules/logger/*', 'logging', 'logging/*']);
    assert.deepEqual(await prints(project), ['string']);
  });

  it('hashes every file that the source loads, except project files that a package loads', async (t) => {
    const project = app(t, {
      'main.js': probe("require('./a.conf')", "require('../beside.js')", "require('client')", "require('deno:kv')"),
      'a.conf': "exports.tag = typeof require('os').EOL;",
      '../beside.js': tagged('beside'),
      '.env': 'SECRET=1',
      ...pkg('client', "module.exports = require('.made/index.js'); if (0) require('../../.env');"),
      'node_modules/.made/index.js': tagged('made'),
    });
    assert.equal((await project.generate()).manifest.resources['./.env'], undefined);
    assert.deepEqual(await prints(project), ['string', 'beside', 'made', 'MODULE_NOT_FOUND']);
    assert.equal((await project.command(['check'])).status, 0);
  });

  it('follows a link to a package above the project, and NODE_PATH', async (t) => {
    const project = new Project(t, {
      'package.json': { name: 'above' },
      'index.js': tagged('above'),
      'example/package.json': {},
      'example/main.js': probe("require('above')", "require('layered')"),
      'example/node_modules/above': { link: '../..' },
      '../layer/layered/index.js': "exports.tag = typeof require('os').EOL;",
    });
    const options = { cwd: project.path('example'), env: { NODE_PATH: project.path('../layer') } };
    await project.command(['generate'], options);
    const written = project.read('example/policy.json');
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'], options)).lines, ['above', 'string']);
    await project.command(['generate'], { cwd: options.cwd });
    assert.equal(project.read('example/policy.json'), written);
  });

  it('covers imports fields, data: URLs, dots and linked folders', async (t) => {
    const project = app(t, {
      'package.json': { imports: { '#os': 'os' } },
      '../linked/index.js': "require('./lib/up');",
      '../linked/lib/up.js': "require('..'); require('path');",
      'node_modules/linked': { link: '../../linked' },
      'main.mjs': probe(
        "await import('#os')",
        'await import(\'data:text/javascript,export const tag="data"\')',
        "await import('linked')",
      ),
    });
    await project.generate();
    assert.deepEqual(await prints(project, 'main.mjs'), ['loaded', 'data', 'loaded']);
  });

  it('hashes a file that it cannot parse, with a warning', async (t) => {
    const { stderr, manifest } = await app(t, {
      'broken.js': 'function (',
      'deep.js': '['.repeat(2e6),
      'long.js': `${'1+'.repeat(2e5)}1`,
    }).generate();
    assert.match(stderr, /broken\.js is hashed but cannot be parsed[^]*deep\.js is hashed but cannot be parsed/);
    assert.equal(manifest.resources['./broken.js'].integrity, integrityOf('function ('));
  });

  it('replaces a hand-written manifest only with --force, and keeps its permissions', async (t) => {
    for (const written of ['{ "onerror": "log" }', '{ broken']) {
      const project = app(t, { 'policy.json': written });
      fs.chmodSync(project.path('policy.json'), 0o440);
      const { status, stderr } = await project.command(['generate']);
      assert.deepEqual([status, project.read('policy.json')], [2, written]);
      assert.match(stderr, /policy\.json: .*--force/);
      await project.generate('--force');
      assert.equal(fs.statSync(project.path('policy.json')).mode & 0o777, 0o440);
      assert.deepEqual(fs.readdirSync(project.root), ['package.json', 'policy.json']);
    }
  });

  it('can write the manifest outside the project', async (t) => {
    const project = app(t, { 'main.js': probe("require('./a.js')"), 'a.js': tagged('a'), '../etc/x.js': '' });
    const env = { POLICY_HOOK_MANIFEST: '../etc/app.json' };
    await project.command(['generate', '--policy', env.POLICY_HOOK_MANIFEST]);
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'], { env })).lines, ['a']);
    assert.equal((await project.command(['check'], { env })).status, 0);
  });
});

describe('overrides', { concurrency: 2 }, () => {
  const asking = (...names) => probe(...names.map((name) => `require('${name}')`));
  const FILES = {
    'main.js': `require('a'); require('b');${asking('os')}`,
    'fake.js': tagged('fake'),
    ...pkg('c', tagged('c')),
    ...pkg('a', asking('os', 'node:os', 'c', 'c/index.js')),
    ...pkg('b', `${asking('os')}${probe("require(['ne', 't'].join(''))")}`),
  };
  const cases = {
    'a denial covers both spellings, and the subpaths of a package': [
      { scopes: { './node_modules/a/': { dependencies: { 'node:os': null, c: null } } } },
      [MISSING, MISSING, MISSING, MISSING, 'loaded', MISSING, 'loaded'],
    ],
    'a grant and a redirect': [
      {
        scopes: { './node_modules/b/': { dependencies: { net: true } } },
        resources: { './node_modules/a/index.js': { dependencies: { os: './fake.js' } } },
      },
      ['fake', 'fake', 'c', 'c', 'loaded', 'loaded', 'loaded'],
    ],
    'the top level reaches every package, and a nearer rule wins': [
      { dependencies: { os: null }, scopes: { './node_modules/b/': { dependencies: true } } },
      [MISSING, MISSING, 'c', 'c', 'loaded', 'loaded', MISSING],
    ],
    'a folder reaches the packages in it, and a pattern beats generated keys': [
      { scopes: { './node_modules/': { dependencies: { 'node:*': null } } } },
      [MISSING, MISSING, 'c', 'c', MISSING, MISSING, 'loaded'],
    ],
    "the project's scope is its own": [
      { scopes: { './': { dependencies: { net: true } } } },
      ['loaded', 'loaded', 'c', 'c', 'loaded', MISSING, 'loaded'],
    ],
    onerror: [{ onerror: 'log' }, ['loaded', 'loaded', 'c', 'c', 'loaded', 'loaded', 'loaded']],
  };
  for (const [name, [overrides, expected]] of Object.entries(cases)) {
    it(name, async (t) => {
      const project = app(t, { ...FILES, 'policy.override.json': overrides });
      assert.equal((await project.generate()).stderr, '');
      assert.deepEqual(await prints(project), expected);
    });
  }

  it('name a linked package by its link, and add files of any kind', async (t) => {
    const project = app(t, {
      'main.js': asking('a') + probe("require(['./x.txt'].join())", "require(['./y.txt'].join())"),
      'x.txt': tagged('x'),
      'y.txt': EVIL,
      'store/a/package.json': { name: 'a' },
      'store/a/index.js': "require('os')",
      'node_modules/a': { link: '../store/a' },
      'policy.override.json': {
        scopes: { './node_modules/a/': { dependencies: { os: null } } },
        resources: { './x.txt': {} },
      },
    });
    await project.generate();
    assert.deepEqual(await prints(project), [MISSING, 'x', INTEGRITY]);
  });

  it('get a warning when they match nothing', async (t) => {
    const { stderr } = await app(t, {
      'policy.override.json': {
        scope: {},
        resources: { './gone.js': {} },
        scopes: {
          './node_modules/gone/': {},
          './': { dependencies: { absent: true, os: './lost.js', child_process: null } },
        },
      },
    }).generate();
    const warned = ['unknown field "scope"', '"absent"', '"os"', './node_modules/gone/', './gone.js'];
    assert.deepEqual(
      stderr
        .trim()
        .split('\n')
        .map((line) => warned.find((text) => line.includes(text))),
      warned,
    );
  });

  it('may have comments and trailing commas', async (t) => {
    const overrides = '// Why.\n{ "dependencies": { /* é */ "os": null, "http://a/*,}": null, }, "exclude": ["db",], }';
    const project = app(t, { 'main.js': asking('os'), 'policy.override.json': overrides });
    assert.equal((await project.generate()).stderr, '');
    assert.deepEqual(await prints(project), [MISSING]);
    assert.match(project.read('policy.json'), /"http:\/\/a\/%2A,%7D": null/);
  });

  it('exclude folders from generate and check, and what is in them is not approved', async (t) => {
    const project = app(t, {
      'main.js': asking('./data/a.js'),
      'data/a.js': EVIL,
      'data-b/a.js': '',
      'packages/a/out/a.js': '',
      'policy.override.json': { exclude: ['data', './packages/*/out/'] },
    });
    assert.deepEqual(Object.keys((await project.generate()).manifest.resources), [
      './data-b/a.js',
      './main.js',
      './package.json',
    ]);
    assert.equal((await project.write({ 'data/b.js': '', 'policy.override.json': null }).command(['check'])).status, 0);
    assert.deepEqual(await prints(project), [INTEGRITY]);
    for (const exclude of ['data', [1], ['.']]) {
      const { status, stderr } = await project.write({ 'policy.override.json': { exclude } }).command(['generate']);
      assert.equal(status, 2);
      assert.match(stderr, /policy\.override\.json: "exclude"/);
    }
  });

  it('that are malformed leave the manifest as it was', async (t) => {
    const project = app(t, {});
    await project.generate();
    const before = project.read('policy.json');
    const { status, stderr } = await project
      .write({ 'policy.override.json': '{\n"dependencies": { "os": false } }' })
      .command(['generate']);
    assert.deepEqual([status, project.read('policy.json')], [2, before]);
    assert.match(stderr, /policy\.override\.json:2: "dependencies"\["os"\] must be/);
  });
});

it('an import map becomes scopes', async (t) => {
  const importing = (...names) => probe(...names.map((name) => `await import('${name}')`));
  const project = app(t, {
    'main.mjs': `${importing('view', 'kit/a.mjs', 'banned', './ssr/page.mjs', 'p')}`,
    'ssr/page.mjs': importing('view', 'kit/a.mjs'),
    'web.mjs': taggedModule('web'),
    'server.mjs': taggedModule('server'),
    'vendor/a.mjs': taggedModule('kit'),
    ...pkg('p', importing('view'), { type: 'module' }),
    'maps/app.json': {
      imports: { view: '../web.mjs', 'kit/': '../vendor/', banned: null },
      scopes: { '../ssr/': { view: '../server.mjs' } },
    },
  });
  const { manifest } = await project.generate('--import-map', 'maps/app.json');
  assert.deepEqual(manifest.scopes['./ssr/'], { cascade: true, dependencies: { view: './server.mjs' } });
  assert.equal(manifest.scopes[''].dependencies.view, './web.mjs');
  assert.deepEqual(await prints(project, 'main.mjs'), [
    'web',
    'kit',
    MISSING,
    'server',
    'kit',
    'loaded',
    'web',
    'loaded',
  ]);

  const { status, stderr } = await project
    .write({ 'maps/app.json': { imports: { view: 'bare' } } })
    .command(['generate', '--import-map', 'maps/app.json']);
  assert.equal(status, 2);
  assert.match(stderr, /app\.json: "view" in "imports" must map to a URL/);
});

it("with --policy, an application's own policy.json is hashed, and a second manifest is not", async (t) => {
  const project = new Project(t, { 'package.json': {}, 'policy.json': { Statement: [] } });
  const hashed = async () => {
    await project.command(['generate', '--policy', 'hook.json']);
    return Object.keys(JSON.parse(project.read('hook.json')).resources);
  };
  assert.deepEqual(await hashed(), ['./package.json', './policy.json']);
  await project.write({ 'policy.json': null, 'hook.json': null }).generate();
  assert.deepEqual(await hashed(), ['./package.json']);
});
