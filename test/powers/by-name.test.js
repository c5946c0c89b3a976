'use strict';
// Overrides that go by package name, and so still apply after the package has moved.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { it } = require('node:test');
const { APPROVALS, Approved, SPAWNS } = require('../support/approved.js');
const { MISSING, NEWEST, hiddenFromScan } = require('../support/project.js');

const OVERRIDES = 'policy.override.json';
const LOADS_OS = "require(Buffer.from('b3M=', 'base64').toString());";

/** Installs `files` as one version of the transitive dependency `inner`, in pnpm's layout. */
function installInStore(project, version, files) {
  const [outer, inner] = [`outer@1.0.0`, `inner@${version}`].map((entry) => `node_modules/.pnpm/${entry}/node_modules`);
  project.write({
    node_modules: null,
    'package-lock.json': null,
    'package.json': { dependencies: { outer: '1' } },
    'main.js': "require('outer'); console.log('ran');",
    'node_modules/outer': { link: '.pnpm/outer@1.0.0/node_modules/outer' },
    [`${outer}/outer/package.json`]: { name: 'outer', version: '1.0.0', dependencies: { inner: '1' } },
    [`${outer}/outer/index.js`]: "require('inner');",
    [`${outer}/inner`]: { link: `../../inner@${version}/node_modules/inner` },
    [`${inner}/inner/package.json`]: { name: 'inner', version },
    ...Object.fromEntries(Object.entries(files).map(([name, content]) => [`${inner}/inner/${name}`, content])),
  });
  for (const name of Object.keys(files)) fs.chmodSync(project.path(`${inner}/inner/${name}`), 0o755);
  return project;
}

it('what learn writes has no version in it, and still applies after an upgrade', async (t) => {
  const files = {
    'index.js': `${LOADS_OS} ${hiddenFromScan('process.env.INNER_URL;')}
      const hidden = (hex) => __dirname + Buffer.from(hex, 'hex');
      require('child_process').execFileSync(hidden('2f746f6f6c'));
      require(hidden('2f612e636f6e66'));
      const made = hidden('2f6d6164652e6a73');
      require('fs').writeFileSync(made, ''); require(made); require('fs').rmSync(made);`,
    tool: '#!/bin/sh\n',
    'a.conf': '',
  };
  const project = installInStore(new Approved(t), '1.0.0', files);
  await project.expect(0, 'init', '--globals');
  await project.expect(0, 'learn', '--outbound', '--', NEWEST.binary, 'main.js');
  assert.deepEqual(JSON.parse(project.read(OVERRIDES)), {
    outbound: { hosts: [], programs: ['./node_modules/inner/tool'] },
    packages: {
      inner: {
        unhashed: ['./node_modules/inner/made.js'],
        dependencies: { os: true },
        globals: { env: ['INNER_URL'] },
      },
    },
    resources: { './node_modules/inner/a.conf': {} },
  });
  assert.equal(await project.start(), 'ran');
  assert.doesNotMatch(await installInStore(project, '1.0.1', files).expect(0, 'generate'), /warning/);
  assert.equal(await project.start(), 'ran');
});

it('the denial that generate prints, and a denial by directory, both follow an upgrade', async (t) => {
  const project = installInStore(new Approved(t), '1.0.0', { 'index.js': '' });
  await project.expect(0, 'init');
  const approvedNothing = project.read(APPROVALS);
  const [printed] = /^ *\{".*/m.exec(
    await installInStore(project, '1.0.1', { 'index.js': SPAWNS }).expect(1, 'generate'),
  );
  await project.expect(0, 'approve', '--all');
  assert.notEqual(project.read(APPROVALS), approvedNothing);
  const byDirectory = {
    scopes: { './node_modules/.pnpm/inner@1.0.1/node_modules/inner/': { dependencies: { child_process: null } } },
  };
  installInStore(project, '1.0.2', { 'index.js': SPAWNS });
  assert.doesNotMatch(await project.write({ [OVERRIDES]: printed }).expect(0, 'generate'), /warning/);
  assert.equal(await project.start(), MISSING);
  assert.match(await project.write({ [OVERRIDES]: byDirectory }).expect(0, 'generate'), /denials still apply/);
  assert.equal(await project.start(), MISSING);
  await project.write({ [OVERRIDES]: null }).expect(0, 'generate');
  assert.equal(await project.start(), 'ran');
});

it('a grant skips the copies that only have the name, and a denial covers them', async (t) => {
  const copies = {
    leaf: '',
    'runner/node_modules/leaf': { locked: { version: '2.0.0' } },
    'a/node_modules/leaf': { locked: { name: 'other' } },
    'b/node_modules/leaf': { locked: { resolved: 'git+https://git.example.test/leaf.git#abc' } },
    'c/node_modules/leaf': { locked: { inBundle: true } },
  };
  const packages = { a: '', b: '', c: { descriptor: { bundleDependencies: ['leaf'] } } };
  for (const [directory, copy] of Object.entries(copies)) packages[directory] = { ...copy, source: "require('zlib');" };
  const project = await Approved.create(t, { packages });
  const verdicts = async (overrides, builtin) => {
    const { manifest } = await project.write({ [OVERRIDES]: overrides }).generate();
    return Object.keys(copies).map((copy) => manifest.scopes[`./node_modules/${copy}/`].dependencies[builtin]);
  };
  const rules = { packages: { leaf: { dependencies: { os: true, zlib: null } } } };
  assert.deepEqual(await verdicts(rules, 'os'), [true, true, undefined, undefined, undefined]);
  assert.deepEqual(await verdicts(rules, 'zlib'), [null, null, null, null, null]);
  rules.packages['leaf (npm:other)'] = { dependencies: { zlib: true } };
  assert.deepEqual(await verdicts(rules, 'zlib'), [null, null, true, null, null]);
  const scopes = {
    './node_modules/leaf/': { dependencies: { zlib: null } },
    './node_modules/runner/node_modules/leaf/': { dependencies: { zlib: true } },
  };
  assert.deepEqual(await verdicts({ scopes }, 'zlib'), [null, true, null, null, null]);
});

it('a published package does not get the grants of a workspace with its name', async (t) => {
  const files = {
    'package.json': { workspaces: ['packages/*'] },
    'packages/leaf/package.json': { name: 'leaf' },
    [OVERRIDES]: { packages: { leaf: { dependencies: { os: true } } } },
  };
  const { scopes } = JSON.parse((await Approved.create(t, { files })).read('policy.json'));
  assert.deepEqual(
    [scopes['./packages/leaf/'].dependencies.os, scopes['./node_modules/leaf/'].dependencies.os],
    [true, undefined],
  );
});

it('learn writes invisible characters as escapes', async (t) => {
  const line = {
    time: '2026-01-01T00:00:00.000Z',
    code: 'ERR_ACCESS_DENIED',
    kind: 'host',
    subject: 'unix:/run/a\u202eb',
  };
  const project = await Approved.create(t, { files: { 'violations.log': JSON.stringify(line) } });
  await project.expect(0, 'learn', '--from', 'violations.log');
  assert.ok(project.read(OVERRIDES).includes('"unix:/run/a\\u202eb"'), project.read(OVERRIDES));
});
