'use strict';
// From the lockfile to the tarball, to the disk, to the manifest.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { tarEntry, tarballOf } = require('../../scripts/tarball.js');
const { EVIL, Project, integrityOf } = require('../support/project.js');
const { Installation, serve } = require('../support/registry.js');
const { differences, keyOf, verify } = require('../support/verify.js');

const PACKAGES = {
  'leaf@1.0.0': { 'index.js': '1;', 'README.md': 'one', '.gitignore': 'a' },
  'leaf@2.0.0': { 'index.js': '2;' },
  '@s/tool@1.0.0': {
    descriptor: { bin: { tool: 'cli.js' }, dependencies: { leaf: '2.0.0' } },
    'cli.js': '#!/usr/bin/env node\r\n1;\r\n',
  },
  'inner@1.0.0': { 'index.js': '' },
  'bundler@1.0.0': {
    descriptor: { dependencies: { inner: '1.0.0' }, bundleDependencies: ['inner'] },
    'node_modules/inner/package.json': '{"name":"inner","version":"1.0.0"}',
    'node_modules/inner/index.js': '',
  },
  'builder@1.0.0': {
    descriptor: { scripts: { postinstall: 'node build.js' } },
    'build.js': "require('fs').writeFileSync('built.js', '3;');",
  },
};
const FILES = {
  'package.json': {
    private: true,
    workspaces: ['member'],
    dependencies: { leaf: '1.0.0', alias: 'npm:leaf@2.0.0', bundler: '1.0.0' },
  },
  'pnpm-workspace.yaml': 'packages: [member]\n',
  'member/package.json': { name: 'member', version: '1.0.0', dependencies: { '@s/tool': '1.0.0' } },
};

for (const manager of ['npm 11', 'pnpm 10', 'Yarn 1']) {
  it(`an install by ${manager} is proven, and each change to it is named`, async (t) => {
    const project = new Installation(t, await serve(t, PACKAGES), FILES);
    await project.manager(manager, 'install', '--ignore-scripts');
    assert.equal((await verify(project, '--offline')).status, manager === 'npm 11' ? 0 : 2);
    await project.generate();
    const honest = await verify(project);
    assert.deepEqual([honest.status, differences(honest)], [0, []], honest.stderr);
    assert.ok(honest.proven >= 4);
    assert.equal((await verify(project, '--offline')).status, 0);

    const leaf = keyOf(project, 'node_modules/leaf');
    const bundled = keyOf(project, 'node_modules/bundler/node_modules/inner');
    await project
      .write({
        [`${leaf}/index.js`]: '9;',
        [`${leaf}/lib/planted.js`]: EVIL,
        [`${leaf}/dangling.js`]: { link: project.path('not-there-yet.js') },
        [`${leaf}/linked.js`]: { link: project.path('package.json') },
        [`${leaf}/README.md`]: null,
        [`${bundled}/index.js`]: EVIL,
        'node_modules/stray/index.js': EVIL,
      })
      .generate();
    const spoilt = await verify(project);
    assert.equal(spoilt.status, 1);
    assert.deepEqual(differences(spoilt).sort(), [
      'bundler changed index.js',
      'leaf changed index.js',
      'leaf missing README.md',
      'leaf planted dangling.js',
      'leaf planted linked.js',
      'leaf planted planted.js',
      'stray? planted index.js',
    ]);

    // The advice works, and the manifest is the last link.
    await project
      .write({ node_modules: null, 'member/node_modules': null })
      .manager(manager, 'install', '--ignore-scripts');
    assert.ok(differences(await verify(project)).includes('leaf otherInManifest index.js'));
    await project.generate();
    assert.equal((await verify(project)).status, 0);

    project.write({ [leaf]: null });
    const { status, missingPackages } = await verify(project);
    assert.deepEqual([status, missingPackages.map(({ name }) => name)], [1, ['leaf']]);
  });
}

it('a build and a patch are accepted once, and a later change shows again', async (t) => {
  const project = new Installation(t, await serve(t, PACKAGES), {
    'package.json': { dependencies: { builder: '1.0.0', leaf: '1.0.0' } },
    'policy.override.json': '{\n  // Kept.\n}\n',
  });
  await project.manager('npm 11', 'install', '--ignore-scripts=false');
  await project.write({ 'node_modules/leaf/index.js': 'patched;', 'node_modules/leaf/README.md': null }).generate();
  assert.deepEqual(differences(await verify(project, '--accept', 'leaf')), ['builder planted built.js']);
  const accepted = await verify(project, '--accept', 'builder');
  assert.deepEqual([accepted.status, accepted.accepted], [0, 3]);
  assert.match(project.read('policy.override.json'), /Kept/);
  assert.doesNotMatch((await project.generate()).stderr, /warning/);

  await project.write({ 'node_modules/leaf/index.js': EVIL }).generate();
  assert.deepEqual(differences(await verify(project)), ['leaf changed index.js']);
  project.write({ 'node_modules/leaf/index.js': 'patched;' });
  assert.deepEqual(differences(await verify(project)), ['leaf otherInManifest index.js']);
});

it("pnpm's patches are named, and can be accepted", async (t) => {
  const project = new Installation(t, await serve(t, PACKAGES), {
    'package.json': { dependencies: { leaf: '2.0.0' } },
    'pnpm-workspace.yaml': 'patchedDependencies:\n  leaf@2.0.0: leaf.patch\n',
    'leaf.patch':
      'diff --git a/new.js b/new.js\nnew file mode 100644\n--- /dev/null\n+++ b/new.js\n@@ -0,0 +1 @@\n+1;\n',
  });
  await project.manager('pnpm 10', 'install');
  assert.deepEqual(differences(await verify(project)), ['leaf planted new.js']);
  assert.equal((await verify(project, '--accept', 'leaf')).status, 0);
});

it('an upgrade verifies before generate has run', async (t) => {
  const project = new Installation(t, await serve(t, PACKAGES), {
    'package.json': { dependencies: { leaf: '1.0.0', '@s/tool': '1.0.0' } },
  });
  await (await project.manager('npm 11', 'install')).generate();
  await project.manager('npm 11', 'install', 'leaf@2.0.0');
  await project.manager('npm 11', 'dedupe');
  assert.ok(!fs.existsSync(project.path('node_modules/@s/tool/node_modules/leaf')));
  const { status, outdated } = await verify(project);
  assert.deepEqual([status, outdated.map(({ name }) => name)], [0, ['leaf']]);
});

it('a tarball that is gone or swapped is an error', async (t) => {
  const registry = await serve(t, PACKAGES);
  const project = new Installation(t, registry, { 'package.json': { dependencies: { leaf: '1.0.0' } } });
  await project.manager('npm 11', 'install');
  const place = '/leaf/-/leaf-1.0.0.tgz';
  const attempt = (...args) => verify(project.write({ '../home/.npm': null }), ...args);
  registry.requests.length = 0;
  assert.match((await attempt('--offline')).stderr, /leaf@1\.0\.0 is not in npm's cache/);
  assert.deepEqual(registry.requests, []);
  registry.replies.set(place, registry.replies.get('/leaf/-/leaf-2.0.0.tgz'));
  assert.match((await attempt()).stderr, /does not match its integrity string/);
  registry.replies.delete(place);
  const { status, stderr } = await attempt();
  assert.equal(status, 2);
  assert.match(stderr, /cannot be downloaded[^]*404/);
});

/** A project whose one package comes from a tarball beside it. */
const withTarball = (t, tarball, entry = {}) =>
  new Project(t, {
    'a.tgz': tarball,
    'node_modules/a/index.js': '1;',
    'package-lock.json': {
      lockfileVersion: 3,
      packages: {
        '': {},
        'node_modules/a': {
          version: '1.0.0',
          resolved: 'file:a.tgz',
          integrity: integrityOf(tarball, 'sha1'),
          ...entry,
        },
      },
    },
  });
const HONEST = tarballOf([tarEntry('package/index.js', '1;')]);

it('what has no tarball is listed apart, and not counted', async (t) => {
  assert.equal((await verify(withTarball(t, HONEST))).proven, 1);
  const entries = {
    git: { resolved: 'git+ssh://git@127.0.0.1/a.git#abc' },
    linked: { resolved: '../a', link: true },
    'no integrity': { integrity: undefined },
  };
  for (const [reason, entry] of Object.entries(entries)) {
    const project = withTarball(t, HONEST, entry);
    if (entry.link) project.write({ '../a/index.js': '', 'node_modules/a': { link: '../../a' } });
    const { status, proven, unproven } = await verify(project);
    assert.deepEqual([status, proven, unproven.map((each) => each.reason)], [0, 0, [reason]]);
  }
});

it('--strict fails on what cannot be proven, until it is accepted as it is', async (t) => {
  const project = withTarball(t, HONEST, { resolved: 'git+ssh://git@127.0.0.1/a.git#abc' });
  const { status, stdout } = await project.command(['verify', '--strict']);
  assert.equal(status, 1);
  assert.match(stdout, /a 1\.0\.0 \(it is built from git, not accepted\)[^]*verify --accept PACKAGE/);
  await verify(project, '--accept', 'a');
  assert.equal((await verify(project, '--strict')).status, 0);
  project.write({ 'node_modules/a/index.js': '2;' });
  assert.deepEqual([(await verify(project)).status, (await verify(project, '--strict')).status], [0, 1]);
});

it('a link that the tarball has passes, unless it was turned or leaves the package', async (t) => {
  const links = { 'near.js': 'index.js', 'far.js': '../../a.tgz' };
  const entries = Object.entries(links).map(([name, target]) => tarEntry(`package/${name}`, '', 0, target));
  const project = withTarball(t, tarballOf([tarEntry('package/index.js', '1;'), ...entries]));
  const found = async (name, link) =>
    differences(await verify(project.write({ [`node_modules/a/${name}`]: { link } })));
  assert.deepEqual(await found('near.js', 'index.js'), []);
  assert.deepEqual(await found('far.js', links['far.js']), ['a planted far.js']);
  assert.deepEqual(await found('near.js', 'far.js'), ['a planted far.js', 'a planted near.js']);
});

it("a project inside this one is proven by its own lockfile, and a tool's cache is passed over", async (t) => {
  const project = withTarball(t, HONEST).write({
    'node_modules/.vite/deps/a.js': '',
    'node_modules/.vitest-cache/a': '',
  });
  fs.cpSync(withTarball(t, HONEST).root, project.path('docs'), { recursive: true });
  await project.generate();
  const { status, proven } = await verify(project);
  assert.deepEqual([status, proven], [0, 2]);
  assert.deepEqual(differences(await verify(project.write({ 'docs/node_modules/a/index.js': EVIL }))), [
    'a changed index.js',
  ]);

  project.write({ docs: null, 'node_modules/.other/a.js': '' });
  assert.match((await project.command(['verify'])).stdout, /add that directory to "exclude"/);
  assert.equal(
    (await verify(project.write({ 'policy.override.json': { exclude: ['./node_modules/.other/'] } }))).status,
    0,
  );
});

it('a bundled package that is gone is missing, and a command that no package has is planted', async (t) => {
  const project = new Installation(t, await serve(t, PACKAGES), FILES);
  await project.manager('pnpm 10', 'install');
  project.write({ [keyOf(project, 'node_modules/bundler/node_modules/inner')]: null });
  project.write({ 'member/node_modules/.bin/node': project.read('member/node_modules/.bin/tool') });
  assert.deepEqual(differences(await verify(project)).sort(), [
    '.bin? planted node',
    'bundler missing index.js',
    'bundler missing package.json',
  ]);
});

it('scripts in a form that is not known are unproven if all have it, and fail only --strict', async (t) => {
  const commands = { 'two@1.0.0': { descriptor: { bin: { a: 'a.js', b: 'b.js' } }, 'a.js': '', 'b.js': '' } };
  const project = new Installation(t, await serve(t, commands), { 'package.json': { dependencies: { two: '1.0.0' } } });
  await project.manager('pnpm 10', 'install');
  assert.equal((await verify(project.append('node_modules/.bin/a', 'newer\n'))).status, 1);
  const { status, unproven } = await verify(project.append('node_modules/.bin/b', 'newer\n'));
  assert.deepEqual([status, unproven.map(({ name }) => name)], [0, ['.bin']]);
  assert.equal((await verify(project, '--strict')).status, 1);
  assert.equal((await verify(project, '--strict', '--accept', '.bin')).status, 0);
});

describe('a clear error for', () => {
  const lockfile = (name, text) => (t) => new Project(t, { [name]: text });
  const CASES = {
    'a path that leaves the package': [
      (t) => withTarball(t, tarballOf([tarEntry('package/../../x', '')])),
      /leads outside/,
    ],
    'a cut-off tarball': [(t) => withTarball(t, HONEST.subarray(0, 40)), /damaged|cut off/],
    'no tarball at all': [(t) => withTarball(t, Buffer.from('text')), /damaged/],
    'a huge file': [(t) => withTarball(t, tarballOf([tarEntry('package/x', '', 2 ** 31)])), /past the limit/],
    'a tarball with another hash': [
      (t) => withTarball(t, HONEST, { integrity: integrityOf('', 'sha512') }),
      /does not match/,
    ],
    'a damaged integrity string': [(t) => withTarball(t, HONEST, { integrity: 'sha512-AA' }), /damaged integrity/],
    'a version that is a repository': [
      (t) => withTarball(t, HONEST, { resolved: undefined, version: 'git+file:///a' }),
      /neither at its path nor/,
    ],
    'a wrong accept field': [
      (t) => withTarball(t, HONEST).write({ 'policy.override.json': { accept: [] } }),
      /"accept" must/,
    ],
    'no lockfile': [lockfile('package.json', {}), /no lockfile/],
    'a damaged lockfile': [lockfile('package-lock.json', '{'), /package-lock\.json: it is damaged/],
    'version 1': [lockfile('package-lock.json', { lockfileVersion: 1 }), /not supported/],
    "Yarn's PnP": [
      (t) => new Project(t, { 'yarn.lock': '__metadata:\n  version: 8\n', '.pnp.cjs': '' }),
      /PnP layout is not supported/,
    ],
    "Bun's binary lockfile": [lockfile('bun.lockb', '\0'), /--save-text-lockfile/],
    'an empty yarn.lock': [lockfile('yarn.lock', ''), /it is empty/],
    'a version of Bun that is not known': [lockfile('bun.lock', '{}'), /not supported/],
    'YAML aliases': [lockfile('pnpm-lock.yaml', 'a: &a [1]\nb: [*a, *a]\n'), /has an alias/],
  };
  for (const [name, [make, says]] of Object.entries(CASES)) {
    it(name, async (t) => {
      const { status, stderr } = await verify(make(t));
      assert.match(stderr, says);
      assert.equal(status, 2);
    });
  }
});

describe('an honest install is proven, and a change to it shows, with', { concurrency: 2 }, () => {
  const LOCAL = { 'local/package.json': { name: 'local', version: '1.0.0', dependencies: { leaf: '2.0.0' } } };
  const member = (dependencies) => ({ 'member/package.json': { name: 'member', version: '1.0.0', dependencies } });
  const CASES = {
    'a folder that pnpm copies': {
      steps: [['pnpm 12', 'install']],
      files: { ...LOCAL, 'package.json': { dependencies: { local: 'file:local' } } },
      change: { 'node_modules/.pnpm/leaf@2.0.0/node_modules/leaf/index.js': EVIL },
    },
    "Yarn 4's catalog": {
      steps: [['Yarn 4', 'install']],
      files: {
        ...member({ leaf: 'catalog:' }),
        'package.json': { workspaces: ['member'], dependencies: { leaf: '1.0.0' } },
        '.yarnrc.yml': 'nodeLinker: node-modules\ncatalog: { leaf: 2.0.0 }\n',
        'yarn.lock': '',
      },
      change: { 'member/node_modules/leaf': null },
    },
    'a tarball under Bun': {
      steps: [['Bun', 'install']],
      files: {
        'a.tgz': tarballOf([tarEntry('package/package.json', '{"name":"a","version":"1.0.0"}')]),
        'package.json': { dependencies: { a: 'file:a.tgz' } },
      },
      change: { 'node_modules/a/.bun-tag.js': '' },
    },
    'another version lifted into the place of a development package': {
      steps: [
        ['pnpm 12', 'install', '--lockfile-only'],
        ['pnpm 12', 'install', '--prod'],
      ],
      files: {
        'package.json': { dependencies: { '@s/tool': '1.0.0' }, devDependencies: { leaf: '1.0.0' } },
        'pnpm-workspace.yaml': 'shamefullyHoist: true\n',
      },
      change: { 'node_modules/@s/tool': { link: '../.pnpm/leaf@2.0.0/node_modules/leaf' } },
    },
    'a link to a workspace': {
      steps: [['npm 12', 'install']],
      files: { ...member({}), 'package.json': { workspaces: ['member'], dependencies: { member: '*' } } },
      change: { 'node_modules/member': null },
    },
  };
  for (const [title, { steps, files, change }] of Object.entries(CASES)) {
    it(title, async (t) => {
      const project = new Installation(t, await serve(t, PACKAGES), files);
      for (const step of steps) await project.manager(...step);
      const honest = await project.command(['verify']);
      assert.equal(honest.status, 0, honest.stdout + honest.stderr);
      assert.equal((await verify(project.write(change))).status, 1);
    });
  }
});

it('check fails where leaving out a development package would get the program refused', async (t) => {
  const project = new Installation(t, await serve(t, PACKAGES), {
    'package.json': { workspaces: ['member'], dependencies: { leaf: '2.0.0' } },
    'member/package.json': { name: 'member', peerDependencies: { leaf: '*' }, devDependencies: { leaf: '1.0.0' } },
  });
  await (await project.manager('npm 12', 'install')).generate();
  await project.manager('npm 12', 'ci', '--omit=dev');
  assert.equal((await project.command(['check', '--omit=dev'])).status, 1);
});
