'use strict';
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { INTEGRITY, MISSING, NEWEST, NODES, Project, integrityOf } = require('./support/project.js');

const json = async (project, ...args) => JSON.parse((await project.command([...args, '--format', 'json'])).stdout);
const INSTALL = {
  'package.json': { dependencies: { a: '*' } },
  'main.js': "require('a');",
  'node_modules/a/package.json': {},
  'node_modules/a/index.js': "require('@s/b');",
  'node_modules/@s/b/package.json': {},
  'node_modules/@s/b/index.js': '',
  'node_modules/@s/b/extra.js': '',
};

it('a leaf that starts to use child_process is refused, named and shown first', async (t) => {
  const project = Project.from(t, 'examples/express');
  const leaf = 'node_modules/ms/index.js';
  const { manifest } = await project.generate();
  project
    .write({ '../old.json': manifest })
    .append(leaf, "require('child_process');")
    .append('node_modules/accepts/index.js', "require('zlib');");
  project.write({ 'main.js': "require('debug');" });
  manifest.resources['./main.js'] = { cascade: true, integrity: true, dependencies: true };
  const refusals = async () =>
    Promise.all(
      NODES.map(async (node) => (await project.write({ 'policy.json': manifest }).enforced(node, ['main.js'])).stderr),
    );

  for (const stderr of await refusals()) assert.match(stderr, new RegExp(`${INTEGRITY}.*ms/index\\.js`));
  const { stdout, status } = await project.command(['check']);
  assert.equal(status, 1);
  assert.match(stdout, /^ms .*\n {2}changed \.\/node_modules\/ms\/index\.js\n {2}asks for child_process/m);

  manifest.resources[`./${leaf}`].integrity = integrityOf(project.read(leaf));
  for (const stderr of await refusals()) {
    assert.match(stderr, new RegExp(`${MISSING}.*ms/index\\.js may not load "child_process"`));
  }

  assert.match((await project.generate()).stdout, /Gained since.*\n {2}ms: child_process/);
  assert.match(
    (await project.command(['diff', '../old.json', 'policy.json'])).stdout,
    /^ms changed .*\n {2}\+ gained child_process\n/,
  );
});

describe('check', { concurrency: 2 }, () => {
  it('groups changed, missing and new files by package', async (t) => {
    const project = new Project(t, INSTALL);
    await project.generate();
    assert.equal((await project.command(['check'])).status, 0);
    project.write({
      'node_modules/@s/b/index.js': '1',
      'node_modules/@s/b/extra.js': null,
      'new file.js': '',
      'notes.md': '',
    });
    assert.equal((await project.command(['check'])).status, 1);
    assert.deepEqual((await json(project, 'check')).packages, [
      { name: '(project)', path: './', changed: [], missing: [], new: ['./new file.js'], asksFor: [] },
      {
        name: '@s/b',
        path: './node_modules/@s/b/',
        changed: ['./node_modules/@s/b/index.js'],
        missing: ['./node_modules/@s/b/extra.js'],
        new: [],
        asksFor: [],
      },
    ]);
  });

  it('excuses an optional package that is wholly absent, and what only it needs', async (t) => {
    const project = new Project(t, {
      ...INSTALL,
      'node_modules/a/package.json': { optionalDependencies: { mac: '*' } },
      'node_modules/mac/package.json': { os: ['darwin'], dependencies: { helper: '*' } },
      'node_modules/mac/a.node': '',
      'node_modules/helper/index.js': '',
    });
    await project.generate();
    assert.equal((await project.write({ 'node_modules/mac/a.node': null }).command(['check'])).status, 1);
    const report = await json(project.write({ 'node_modules/mac': null, 'node_modules/helper': null }), 'check');
    assert.deepEqual([report.clean, report.absentOptional], [true, ['helper', 'mac']]);
    assert.equal((await project.write({ 'node_modules/@s': null }).command(['check'])).status, 1);
  });

  it('warns of rules that probably do not mean what they say', async (t) => {
    const project = new Project(t, {
      'a.js': '',
      'policy.json': `{ "$schema": "x", "//": 1, "builtins": [], "dependencies": true,
      "resources": { "./a.js": {},
        "./x/../a.js": { "integrity": true, "cascade": true, "dependecies": {},
          "dependencies": { "os": null, "fs": null, "node:fs": null, "b": true, "b": true } } },
      "scopes": { "./lib": {} } }`,
    });
    const { clean, warnings } = await json(project, 'check');
    assert.equal(clean, true);
    assert.deepEqual(warnings.map((text) => text.replace(/^.*policy\.json:/, '').split(/[,.] /)[0]).sort(), [
      '1: unknown field "builtins"',
      '3: duplicate key "./x/../a.js"',
      '3: resources["./x/../a.js"] has "integrity": true',
      '3: unknown field "dependecies"',
      '4: duplicate key "b"',
      '4: the builtin "os" is denied under one spelling only',
      '5: scopes["./lib"] matches nothing',
    ]);
  });

  it('exits with 2 on an error', async (t) => {
    for (const manifest of [
      null,
      '{',
      { resources: { './a.js': { integrity: 'md5-a' } } },
      { dependencies: { a: 'bare' } },
    ]) {
      const { status, stderr } = await new Project(t, { 'policy.json': manifest }).command(['check']);
      assert.equal(status, 2);
      assert.match(stderr, /policy\.json/);
    }
  });
});

describe('diff', { concurrency: 2 }, () => {
  async function upgraded(t, before, after) {
    const project = new Project(t, { ...INSTALL, ...before });
    project.write({ '../old.json': (await project.generate()).manifest });
    await project.write(after).generate();
    return project;
  }
  const FILES = ['diff', '../old.json', 'policy.json'];
  const summary = ({ packages }) =>
    packages.map(({ name, status, gained, lost }) =>
      [name, status, ...gained.map((power) => `+${power.name}`), ...lost.map((power) => `-${power.name}`)].join(' '),
    );

  it('lists packages and powers, the gravest first', async (t) => {
    const project = await upgraded(
      t,
      { 'node_modules/gone/index.js': "require('os')" },
      {
        'node_modules/gone': null,
        'main.js': '',
        'node_modules/@s/b/index.js': "require('path'); require('vm'); require('fs'); require('https'); require(x);",
        'node_modules/native/a.node': '',
        'policy.override.json': { onerror: 'log' },
      },
    );
    const result = await json(project, ...FILES);
    assert.deepEqual(summary(result), [
      '@s/b changed +https +fs +vm +any hashed file +path',
      'native added +native addon a.node',
      '(project) changed',
      'gone removed -os',
    ]);
    assert.deepEqual(result.onerror, { from: 'throw', to: 'log' });
    assert.equal((await project.command([...FILES, '--exit-code'])).status, 1);
    assert.deepEqual((await project.command(['diff', 'policy.json', 'policy.json', '--exit-code'])).lines, [
      'The manifests allow the same.',
    ]);
  });

  it('follows a package whose version is in its path', async (t) => {
    const at = (version) => `node_modules/.pnpm/c@${version}/node_modules/c/index.js`;
    const project = await upgraded(
      t,
      { [at(1)]: "require('fs')" },
      { 'node_modules/.pnpm': null, [at(2)]: "require('fs'); require('net')" },
    );
    assert.deepEqual(summary(await json(project, ...FILES)), ['c changed +net']);
  });

  it('sees what a cascade, a lifted denial or a redirect brings', async (t) => {
    const manifest = (rules, more) => ({
      dependencies: true,
      resources: { './node_modules/a/x.js': { integrity: 'sha256-AA', dependencies: rules, ...more } },
    });
    const project = new Project(t, {
      closed: manifest({}),
      open: manifest({ vm: null, 'node:vm': null }, { cascade: true }),
      lifted: manifest({}, { cascade: true }),
      alias: manifest({ x: { import: 'node:net' } }),
    });
    assert.match(summary(await json(project, 'diff', 'closed', 'open'))[0], /^a changed \+child_process(?!.*\+vm)/);
    assert.deepEqual(summary(await json(project, 'diff', 'open', 'lifted')), ['a changed +vm']);
    assert.deepEqual(summary(await json(project, 'diff', 'closed', 'alias')), [
      'a changed +net +package x redirected to net',
    ]);
  });

  it('keeps names as text in every format', async (t) => {
    const name = 'x\u001b[31m\n|`<img src=a>[l](u)**b**\u202e\u009b';
    const project = await upgraded(
      t,
      {},
      { [`node_modules/${name}/${name}.js`]: `require(${JSON.stringify(name.replaceAll('*', ''))})` },
    );
    for (const args of [
      FILES,
      [...FILES, '--format=markdown'],
      [...FILES, '--format=json'],
      ['check', '--policy=old.json'],
      ['check', '--policy=old.json', '--format=json'],
    ]) {
      const { stdout } = await project.write({ 'old.json': project.read('../old.json') }).command(args);
      assert.match(stdout, /x\\u001b/);
      assert.doesNotMatch(stdout.replaceAll('\n', ''), /[\p{Cc}\u202e]/u);
    }
    const row = (await project.command([...FILES, '--format=markdown'])).lines.find((line) => line.includes('u001b'));
    assert.equal(row.split('|').length, 7);
    assert.doesNotMatch(row, /[<>[\]]|\*\*b/);
    assert.equal((await json(project, ...FILES)).packages[0].name, name);
  });
});

describe('explain', { concurrency: 2 }, () => {
  const project = (t) =>
    new Project(t, {
      'lib/a.js': '',
      'lib/m.mjs': '',
      'changed.js': '1',
      'fake.js': '',
      'policy.json': {
        onerror: 'exit',
        dependencies: { os: './fake.js' },
        resources: {
          './lib/a.js': { cascade: true, dependencies: { http: { import: true } } },
          './changed.js': { integrity: integrityOf('') },
        },
        scopes: { './': { integrity: true, dependencies: { os: true, './*': true } }, './lib/': { cascade: true } },
      },
    });

  it('gives the chain of rules', async (t) => {
    const { verdict, target, chain } = await json(project(t), 'explain', 'lib/a.js', 'os');
    assert.deepEqual([verdict, target], ['redirected', './fake.js']);
    assert.deepEqual(
      chain.map(({ question, entry }) => `${question} ${entry}`),
      [
        'dependency resources["./lib/a.js"]',
        'dependency scopes["./lib/"]',
        'dependency scopes["./"]',
        'dependency the top level',
        'integrity scopes["./"]',
      ],
    );
    assert.match(
      (await project(t).command(['explain', 'lib/a.js', 'net'])).stdout,
      /^refused: "net" from \.\/lib\/a\.js[^]*scopes\["\.\/"\] \(line \d+\) does not list it/,
    );
  });

  it('agrees with enforcement', async (t) => {
    const folder = project(t);
    const questions = [
      ['lib/a.js', 'http'],
      ['lib/a.js', 'os'],
      ['lib/a.js', '../changed.js'],
      ['lib/a.js', '../fake'],
      ['lib/m.mjs', '../fake.js'],
      ['lib/m.mjs', 'net'],
    ];
    const verdicts = [];
    for (const [file, specifier] of questions) {
      folder.write({ [file]: file.endsWith('.mjs') ? `import '${specifier}';` : `require('${specifier}');` });
      const { allowed, error } = await json(folder, 'explain', file, specifier);
      const { status, stderr } = await folder.enforced(NEWEST, [file]);
      assert.deepEqual(
        [status === 0, stderr.trim()],
        [allowed, error ? `Error [${error.code}]: ${error.message}` : ''],
      );
      verdicts.push(allowed);
    }
    assert.deepEqual(verdicts, [false, true, false, true, true, false]);
    assert.equal((await json(folder, 'explain', 'lib/a.js', 'http', '--import')).allowed, true);
    assert.equal((await json(folder, 'explain', 'changed.js')).error.code, INTEGRITY);
  });
});
