'use strict';
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { INTEGRITY, MISSING, NODES, Project, integrityOf } = require('../support/project.js');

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
    /^ms changed .*\n.*ships to production\.\n {2}\+ gained child_process\n/,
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
    assert.deepEqual((await project.json('check')).packages, [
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
    const report = await project.write({ 'node_modules/mac': null, 'node_modules/helper': null }).json('check');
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
    const { clean, warnings } = await project.json('check');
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
