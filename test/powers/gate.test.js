'use strict';
// What is not understood, what is not on this disk, and a weaker manifest all fail the gate.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { Project, pkg } = require('../support/project.js');

const LEAF = { version: '1.0.0', resolved: 'https://registry.npmjs.org/leaf/-/leaf-1.0.0.tgz', integrity: 'sha512-AA' };
const locking = (more) => ({
  'package-lock.json': { lockfileVersion: 3, packages: { '': {}, 'node_modules/leaf': LEAF, ...more } },
});
const absent = (entry) => locking({ 'node_modules/gone': { version: '1.0.0', optional: true, ...entry } });
const only = (file, text) => ({ 'package-lock.json': null, [file]: text });
const yarnLock = (line) => only('yarn.lock', `leaf@1.0.0:\n  version "1.0.0"\n  ${line}\n`);
const yarn4Lock = (reference) =>
  only(
    'yarn.lock',
    `__metadata:\n  version: 8\n"leaf@npm:1.0.0":\n  version: 1.0.0\n  resolution: "leaf@${reference}"\n`,
  );
const bunLock = (entry) =>
  only('bun.lock', {
    lockfileVersion: 1,
    workspaces: { '': { dependencies: { leaf: '1' } } },
    packages: { leaf: entry },
  });
const onError = (onerror) => ({ 'policy.override.json': { onerror } });

async function gate(t, { before, after, first = [], second = [] }) {
  const project = new Project(t, {
    'package.json': {},
    ...pkg('leaf', '', { version: '1.0.0' }),
    ...locking(),
    ...before,
  });
  project.write({ '../old.json': (await project.generate(...first)).manifest });
  const generated = await project.write(after ?? {}).generate(...second);
  return { ...(await project.command(['diff', '../old.json', 'policy.json', '--gate'])), generated };
}

describe('the gate fails on', { concurrency: 2 }, () => {
  const CASES = {
    'a change to a lockfile that cannot be read': {
      before: only('pnpm-lock.yaml', "lockfileVersion: '99.0'\n"),
      after: only('pnpm-lock.yaml', "lockfileVersion: '99.0'\nmore: 1\n"),
      says: /cannot be scanned in the packages of pnpm-lock\.yaml/,
    },
    'a spelling that Yarn would not write': {
      before: yarnLock(`resolved "${LEAF.resolved}"`),
      after: yarnLock('resolved: "https://stranger.test/a.tgz"'),
      says: /the packages of yarn\.lock/,
    },
    "a change under Yarn's PnP": {
      before: { ...yarn4Lock('npm:1.0.0'), '.pnp.cjs': '', node_modules: null },
      after: yarn4Lock('npm:1.0.1'),
      says: /the packages of yarn\.lock/,
    },
    'a URL in Yarn 4': {
      before: yarn4Lock('npm:1.0.0'),
      after: yarn4Lock('https://stranger.test/a.tgz'),
      says: /a URL at stranger\.test/,
    },
    'a URL in Bun': {
      before: bunLock(['leaf@1.0.0', '', {}, 'sha512-AA']),
      after: bunLock(['leaf@https://stranger.test/a.tgz', {}]),
      says: /a URL at stranger\.test/,
    },
    "a URL that passes through the package's own": {
      after: locking({ 'node_modules/leaf': { ...LEAF, resolved: `${LEAF.resolved}/../../../a/-/a-1.0.0.tgz` } }),
      says: /a URL at registry\.npmjs\.org/,
    },
    'a package from git that is not on this disk': {
      after: absent({ resolved: 'git+https://stranger.test/a.git#abc' }),
      says: /gone added[^]*git at stranger\.test/,
    },
    'an install script that is not on this disk': {
      after: absent({ hasInstallScript: true }),
      says: /the install script that the lockfile marks/,
    },
    'an absent package that becomes another': {
      before: absent({}),
      after: absent({ name: 'other' }),
      says: /the package other as its source/,
    },
    'an absent private package that moves to the default registry': {
      before: absent({ resolved: 'https://own.test/gone/-/gone-1.0.0.tgz' }),
      after: absent({}),
      says: /the default registry as its source/,
    },
    'a package that becomes a link out of the project': {
      after: locking({ 'node_modules/leaf': { link: true, resolved: '../elsewhere' } }),
      says: /the folder \.\.\/elsewhere\/ for leaf/,
    },
    'a package that the lockfile lacks': { after: pkg('stray', ''), says: /something outside the lockfile/ },
    'a package.json that cannot be read': {
      after: { 'node_modules/leaf/package.json': '{ "scripts": ' },
      says: /cannot be scanned in package\.json/,
    },
    'onerror turned to log': { after: onError('log'), says: /weaker.*onerror is now "log"/ },
    'onerror turned from exit to throw': {
      before: onError('exit'),
      after: onError('throw'),
      says: /now "throw", which is softer/,
    },
    'the guard turned off': { first: ['--globals'], second: ['--no-globals'], says: /--globals is off/ },
    '--strict turned off': { first: ['--strict'], second: ['--no-strict'], says: /--strict is off/ },
    'a lockfile that is gone': { after: { 'package-lock.json': null }, says: /the lockfile is gone/ },
  };
  for (const [title, { says, ...change }] of Object.entries(CASES)) {
    it(title, async (t) => {
      const { status, stdout, generated } = await gate(t, change);
      assert.match(stdout, says);
      assert.match(generated.stdout, /\d packages? needs? review|got weaker/);
      assert.equal(status, 1);
    });
  }
});

describe('the gate passes', { concurrency: 2 }, () => {
  const CASES = {
    'a harder onerror, the guard and --strict': { after: onError('exit'), second: ['--globals', '--strict'] },
    'an absent package from the registry': { after: absent({}) },
    'an absent package that is as it was': { before: absent({ hasInstallScript: true }), after: { 'a.js': '' } },
    'a lockfile that cannot be read, and is as it was': { before: only('bun.lockb', '\0'), after: { 'a.js': '' } },
  };
  for (const [title, change] of Object.entries(CASES)) {
    it(title, async (t) => {
      const { status, stdout } = await gate(t, change);
      assert.equal(status, 0, stdout);
    });
  }
});

it('what an earlier record passed over in the same files is no gain, until they change', async (t) => {
  const project = new Project(t, { 'package.json': {}, ...pkg('leaf', 'Function.apply(null, [globalThis.text]);') });
  const { manifest } = await project.generate();
  delete manifest.generator.recordVersion;
  delete manifest.generator.packages['./node_modules/leaf/'].uses;
  const status = async () => (await project.command(['diff', '../old.json', 'policy.json', '--gate'])).status;
  project.write({ '../old.json': manifest });
  assert.equal(await status(), 0);
  await project.append('node_modules/leaf/index.js', '1;').generate();
  assert.equal(await status(), 1);
});

it('against a record from before 0.2.0, the finer kinds are no gain for a package that was there', async (t) => {
  const source = "require('fs').writeFileSync('.npmrc', require('net-user'));";
  const project = new Project(t, {
    'package.json': {},
    ...pkg('net-user', "require('net');"),
    ...pkg('leaf', source, { bin: { node: 'index.js' } }),
  });
  const { manifest } = await project.generate();
  const { uses } = manifest.generator.packages['./node_modules/leaf/'];
  for (const kind of ['bin', 'borrowed', 'credentials', 'fs_write']) assert.ok(uses[kind] && delete uses[kind], kind);
  delete manifest.generator.recordVersion;
  await project.write({ '../old.json': manifest }).append('node_modules/leaf/index.js', '1;').generate();
  assert.equal((await project.command(['diff', '../old.json', 'policy.json', '--gate'])).status, 0);
});
