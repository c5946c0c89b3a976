'use strict';
// Each package manager installs a project that uses every feature that changes an install, under each of its layouts and
// settings. Whole and partial installs pass `verify` and `check`, and a planted, swapped or changed package does not.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { createRequire } = require('node:module');
const path = require('node:path');
const { describe, it } = require('node:test');
const { combinedFeatures, merged } = require('../support/install-features.js');
const { EVIL } = require('../support/project.js');
const { Installation, serve } = require('../support/registry.js');
const { verify } = require('../support/verify.js');

const IN_PACKAGE = 'a directory inside a package';
const OWN_VERSION = 'a package that depends on its own earlier version';
/** The packages that are directories of the project, and so have no tarball. */
const WITHOUT_TARBALL = ['api', 'copied', 'linked', 'portal', 'shared', 'web'];
const DEV = '--omit=dev';
const API = '--workspace=api';

/** The commands of each manager that install less, with the flags that `check` then needs. */
const PARTIAL = {
  npm: {
    production: ['ci --omit=dev', DEV],
    optional: ['ci --omit=optional'],
    peers: ['ci --omit=peer --omit=dev', '--omit=peer', DEV],
    workspace: ['ci --workspace=api --omit=dev', API, DEV],
  },
  pnpm: {
    production: ['install --prod', DEV],
    optional: ['install --no-optional'],
    workspace: ['install --prod --filter=api...', API, DEV],
  },
  'Yarn 1': {
    // Without the second flag, Yarn removes the workspaces' development dependencies from the lockfile.
    production: ['install --production --frozen-lockfile', DEV],
    optional: ['install --ignore-optional'],
  },
  'Yarn 4': {
    production: ['workspaces focus --all --production', DEV],
    workspace: ['workspaces focus api --production', API, DEV],
  },
  Bun: {
    production: ['install --production', DEV],
    optional: ['install --omit=optional'],
    peers: ['install --omit=peer', '--omit=peer'],
    workspace: ['install --production --filter=api', API, DEV],
  },
};
const EVERY_PARTIAL_INSTALL = { installs: ['production', 'optional', 'peers', 'workspace'] };
const BOTH_PLATFORMS = { supportedArchitectures: { os: ['current', 'freebsd'], cpu: ['current', 'arm'] } };
const npmrc = (...lines) => ({ files: { '.npmrc': ['allow-remote=all', ...lines].join('\n') } });
const bunfig = (...lines) => ({ files: { 'bunfig.toml': ['[install]', ...lines].join('\n') } });

/**
 * The title begins with the manager. `without` lists the features that the manager cannot install in that set-up, and
 * `moves` the packages that a partial install puts in another directory, which is real drift. With `keepsAll`, the
 * omitted packages stay on disk, in a store outside the project.
 */
const SET_UPS = {
  'npm 11': npmrc(),
  'npm 11, nested, with no peers and a terse lockfile': {
    ...npmrc(
      'install-strategy=nested',
      'legacy-peer-deps=true',
      'install-links=true',
      'omit-lockfile-registry-resolved=true',
      'lockfile-version=2',
    ),
    without: [IN_PACKAGE],
  },
  'npm 12': { ...npmrc(), ...EVERY_PARTIAL_INSTALL },
  'npm 12, shallow, with no commands': { ...npmrc('install-strategy=shallow', 'bin-links=false'), installs: [] },
  'npm 12, linked': {
    ...npmrc('install-strategy=linked'),
    ...EVERY_PARTIAL_INSTALL,
    without: [IN_PACKAGE, OWN_VERSION],
  },
  'pnpm 10': { ...EVERY_PARTIAL_INSTALL, without: [IN_PACKAGE] },
  'pnpm 12': EVERY_PARTIAL_INSTALL,
  'pnpm 12, hoisted': { settings: { nodeLinker: 'hoisted' }, ...EVERY_PARTIAL_INSTALL, moves: ['split'] },
  'pnpm 12, with public hoisting, short names and no automatic peers': {
    settings: {
      ...BOTH_PLATFORMS,
      autoInstallPeers: false,
      ignoredOptionalDependencies: ['fast'],
      peersSuffixMaxLength: 5,
      preferSymlinkedExecutables: true,
      shamefullyHoist: true,
      virtualStoreDirMaxLength: 40,
    },
  },
  'pnpm 12, with injected workspaces and no links in the lockfile': {
    settings: {
      dedupeDirectDeps: true,
      dedupeInjectedDeps: false,
      dedupePeers: true,
      excludeLinksFromLockfile: true,
      hoist: false,
      injectWorkspacePackages: true,
    },
  },
  'pnpm 12, with a lockfile for each workspace': { settings: { sharedWorkspaceLockfile: false } },
  'pnpm 12, with hashes of uncompressed tarballs': { settings: { lockfile: { integrityTarget: 'tar' } }, installs: [] },
  'pnpm 12, with a store for all projects': { settings: { enableGlobalVirtualStore: true }, installs: [] },
  'Yarn 1': { ...EVERY_PARTIAL_INSTALL, without: [IN_PACKAGE] },
  'Yarn 1, with nohoist': {
    root: { workspaces: { packages: ['apps/*'], nohoist: ['api/**'] } },
    without: [IN_PACKAGE],
  },
  'Yarn 4, node-modules': {
    settings: { nodeLinker: 'node-modules' },
    ...EVERY_PARTIAL_INSTALL,
    moves: ['dev-default', 'split'],
  },
  'Yarn 4, pnpm': { settings: { nodeLinker: 'pnpm' }, ...EVERY_PARTIAL_INSTALL, moves: ['dev-default'] },
  'Yarn 4, with limits on hoisting and a cache in the project': {
    settings: {
      ...BOTH_PLATFORMS,
      compressionLevel: 'mixed',
      enableGlobalCache: false,
      nmHoistingLimits: 'dependencies',
      nmMode: 'hardlinks-local',
      nodeLinker: 'node-modules',
    },
    moves: ['dev-default'],
  },
  'Bun, hoisted': { ...bunfig('linker = "hoisted"'), ...EVERY_PARTIAL_INSTALL },
  'Bun, isolated': { ...bunfig('linker = "isolated"'), ...EVERY_PARTIAL_INSTALL, moves: ['borrower', 'lonely'] },
  'Bun, with public hoisting and a store for all projects': {
    ...bunfig('linker = "isolated"', 'globalStore = true', 'publicHoistPattern = ["*"]'),
    keepsAll: true,
  },
};

async function installed(t, manager, { without, ...setUp }) {
  const family = manager.startsWith('Yarn') ? manager : manager.split(' ')[0];
  const served = ({ packages }) =>
    Object.entries(packages).map(([id, { files, ...descriptor }]) => [
      id,
      { descriptor, 'index.js': `#!/usr/bin/env node\nmodule.exports = '${id}';\n`, ...files },
    ]);
  const registry = await serve(t, Object.fromEntries(served(combinedFeatures(family, ''))));
  const { root, api, web, settings, files } = merged(combinedFeatures(family, registry.url, without), setUp);
  const project = new Installation(t, registry, {
    ...files,
    'package.json': { name: 'app', private: true, workspaces: ['apps/*'], ...root },
    'apps/api/package.json': { name: 'api', version: '1.0.0', ...api },
    'apps/web/package.json': { name: 'web', version: '1.0.0', ...web },
    ...(family === 'pnpm' && {
      'pnpm-workspace.yaml': { packages: ['apps/*'], blockExoticSubdeps: false, ...settings },
    }),
    ...(family === 'Yarn 4' && { '.yarnrc.yml': settings }),
  });
  project.reinstall = (command) => {
    for (const folder of ['.', 'apps/api', 'apps/web', 'vendor/copied', 'vendor/portal']) {
      project.write({ [`${folder}/node_modules`]: null });
    }
    return project.manager(manager, ...command.split(' '));
  };
  await project.manager(manager, 'install');
  return { project, family };
}

async function assertStatus(project, status, ...args) {
  const result = await project.command(args);
  assert.equal(result.status, status, `${args.join(' ')}\n${result.stdout}${result.stderr}`);
  return result;
}

/** The real directory of the last name, where each name is imported from the package before it. */
function directoryOf(project, ...names) {
  const find = (from, name) => {
    const entry = path.join(from, 'node_modules', name);
    if (fs.existsSync(entry)) return fs.realpathSync(entry);
    assert.notEqual(path.dirname(from), from, `${name} is not installed`);
    return find(path.dirname(from), name);
  };
  return names.reduce(find, project.root);
}

/** Makes the package in `dependent` import `replacement` as `name`, and returns a function that undoes that. */
function swap(project, dependent, name, replacement) {
  const beside = path.join(path.dirname(dependent), name);
  const isInStore = fs.lstatSync(beside, { throwIfNoEntry: false })?.isSymbolicLink();
  const entry = isInStore ? beside : path.join(dependent, 'node_modules', name);
  const saved = fs.existsSync(entry) && project.path(`../saved-${name}`);
  if (saved) fs.renameSync(entry, saved);
  if (isInStore) fs.symlinkSync(replacement, entry);
  else fs.cpSync(replacement, entry, { recursive: true });
  return () => {
    fs.rmSync(entry, { recursive: true });
    if (saved) fs.renameSync(saved, entry);
  };
}

/** Every version here is in the lockfile and has its true content. It is only in the wrong place. */
async function assertSwapsAreFound(project) {
  const at = (...names) => directoryOf(project, ...names);
  const [addedOne, addedTwo] = [at('added'), at('adder', 'added')];
  /** The version of `added` that the package in `dependent` does not get now. */
  const otherFor = (dependent) => {
    const places = createRequire(path.join(dependent, 'index.js')).resolve.paths('added');
    const file = places.map((modules) => path.join(modules, 'added/index.js')).find(fs.existsSync);
    return file && fs.readFileSync(file, 'utf8').includes('added@2') ? addedOne : addedTwo;
  };
  const swaps = [
    [at('bare'), 'added', otherFor(at('bare'))],
    [at('pinning'), 'added', otherFor(at('pinning'))],
    [at('overridden'), 'forced', addedTwo],
    [at('client'), 'compiler', at('colors')],
    [at('hen'), 'added', addedTwo],
  ];
  for (const [dependent, name, replacement] of swaps) {
    const undo = swap(project, dependent, name, replacement);
    const { status, packages, misled } = await verify(project);
    assert.equal(status, 1, `${name} for ${dependent}`);
    assert.ok(
      [...packages, ...misled].some((each) => each.name.endsWith(name) || each.name === path.basename(replacement)),
      JSON.stringify({ name, packages, misled }),
    );
    undo();
  }
}

/** Changes the code of every installed package, so each copy that `verify` accepts must be one that it compares. */
async function assertEveryCopyIsCompared(project, family, manifest) {
  const files = Object.keys(manifest.resources).filter((key) => /\/node_modules\/.*\/index\.js$/.test(key));
  const isCopyOfDirectory = (key) => /^module\.exports = '(apps|vendor)\//.test(project.read(key));
  // Yarn 4 has no checksum for a package of one platform.
  const hasNoChecksum = (key) => family === 'Yarn 4' && key.includes('/foreign/');
  const changed = files.filter((key) => !isCopyOfDirectory(key) && !hasNoChecksum(key));
  assert.ok(changed.length > 50);
  for (const key of changed) project.append(key, EVIL);
  const report = await verify(project);
  assert.deepEqual(report.packages.flatMap((each) => each.changed).sort(), changed.sort());
}

describe('every feature, installed by', { concurrency: 2 }, () => {
  for (const [title, { installs = ['production'], moves = [], keepsAll, ...setUp }] of Object.entries(SET_UPS)) {
    it(title, async (t) => {
      const { project, family } = await installed(t, title.split(',')[0], setUp);
      await assertStatus(project, 0, 'verify');
      const { manifest, stderr } = await project.generate();
      assert.doesNotMatch(stderr, /lockfile/);
      const { clean, unproven, outdated } = await verify(project);
      assert.deepEqual([clean, outdated], [true, []]);
      const hasTarball = ({ name, reason }) => !WITHOUT_TARBALL.includes(name) && reason !== 'no checksum';
      assert.deepEqual(unproven.filter(hasTarball), []);
      await assertStatus(project, 0, 'check');
      await assertSwapsAreFound(project);

      for (const [command, ...flags] of installs.map((name) => PARTIAL[family][name]).filter(Boolean)) {
        await project.reinstall(command);
        await assertStatus(project, 0, 'verify', ...flags.filter((flag) => flag === API));
        const drift = (await project.json('check', ...flags)).packages.filter(({ name }) => !moves.includes(name));
        assert.deepEqual(drift, [], `${command}: ${JSON.stringify(drift)}`);
        if (flags.length > 0) await assertStatus(project, keepsAll ? 0 : 1, 'check');

        const needed = directoryOf({ root: project.path('apps/api') }, 'themed');
        fs.renameSync(needed, project.path('../saved'));
        await assertStatus(project, 1, 'verify', ...flags.filter((flag) => flag === API));
        assert.ok((await project.json('check', ...flags)).packages.some(({ name }) => name === 'themed'));
        fs.renameSync(project.path('../saved'), needed);
      }
      if (installs.length > 0) await project.reinstall('install');
      await assertEveryCopyIsCompared(project, family, manifest);
    });
  }
});

describe('verify names a setting that it cannot follow, and passes once that is changed', { concurrency: 2 }, () => {
  const cases = [
    ['pnpm 12', { virtualStoreDir: '.packages' }, {}, /Remove that setting and node_modules/],
    ['pnpm 12', { nodeLinker: 'pnp' }, { nodeLinker: 'isolated' }, /Set nodeLinker to isolated or hoisted/],
    ['pnpm 12', { lockfile: { format: 'v13' } }, { lockfile: { format: 'v9' } }, /Set lockfile\.format to v9/],
    ['Yarn 4', { nodeLinker: 'pnpm', pnpmStoreFolder: '.packages' }, { nodeLinker: 'pnpm' }, /pnpmStoreFolder/],
  ];
  for (const [manager, before, after, advice] of cases) {
    it(`${manager} with ${JSON.stringify(before)}`, async (t) => {
      const file = manager === 'Yarn 4' ? '.yarnrc.yml' : 'pnpm-workspace.yaml';
      const project = new Installation(t, await serve(t, { 'leaf@1.0.0': {} }), {
        'package.json': { name: 'app', dependencies: { leaf: '1.0.0' } },
        [file]: before,
      });
      await project.manager(manager, 'install');
      const { stderr } = await assertStatus(project, 2, 'verify');
      assert.match(stderr, advice);
      project.write({ [file]: after, ...(stderr.includes('node_modules') && { node_modules: null }) });
      await project.manager(manager, .../`(?:pnpm|yarn) (.*?)`/.exec(stderr)[1].split(' '));
      await assertStatus(project, 0, 'verify');
    });
  }
});

describe('what a manager leaves in node_modules is not reported or approved', { concurrency: 2 }, () => {
  const cases = {
    'the state of a recursive run': [/task-run-state/, ['pnpm 12', 'install'], ['pnpm 12', '-r', 'run', 'build']],
    'a patch that is being written': [/\.pnpm_patches/, ['pnpm 10', 'install'], ['pnpm 10', 'patch', 'leaf']],
    'the packages that pnpm has moved aside': [/\.ignored/, ['npm 11', 'install'], ['pnpm 10', 'install']],
  };
  for (const [title, [leftOver, ...commands]] of Object.entries(cases)) {
    it(title, async (t) => {
      const project = new Installation(t, await serve(t, { 'leaf@1.0.0': { 'index.js': '' } }), {
        'package.json': { name: 'app', dependencies: { leaf: '1.0.0' } },
        'pnpm-workspace.yaml': { packages: ['api'] },
        'api/package.json': { name: 'api', scripts: { build: 'echo' } },
      });
      for (const command of commands) await project.manager(...command);
      assert.match(fs.readdirSync(project.path('node_modules')).join(), leftOver);
      await project.generate();
      assert.doesNotMatch(project.read('policy.json'), leftOver);
      await assertStatus(project, 0, 'verify');
      await assertStatus(project, 0, 'check');
    });
  }
});

describe('an install that is older than the lockfile is told to install again', { concurrency: 2 }, () => {
  const cases = [['npm 12'], ['pnpm 12'], ['Yarn 1'], ['Yarn 4', 'pnpm'], ['Bun']];
  for (const [manager, nodeLinker] of cases) {
    it(manager, async (t) => {
      const packages = { 'kept@1.0.0': {}, 'kept@1.0.1': {}, 'dropped@1.0.0': {} };
      const project = new Installation(t, await serve(t, packages), nodeLinker && { '.yarnrc.yml': { nodeLinker } });
      const install = (dependencies) =>
        project
          .write({ 'package.json': { name: 'app', dependencies }, node_modules: null })
          .manager(manager, 'install');
      await install({ kept: '1.0.0', dropped: '1.0.0' });
      await assertStatus(project, 0, 'init');
      fs.renameSync(project.path('node_modules'), project.path('../old'));
      await install({ kept: '1.0.1' });
      project.write({ node_modules: null });
      fs.renameSync(project.path('../old'), project.path('node_modules'));

      const advice = /not in the lockfile: dropped.* remove node_modules and install again/;
      for (const format of ['text', 'markdown']) {
        const stdout = (await assertStatus(project, 1, 'generate', '--format', format)).stdout.replaceAll('`', '');
        assert.match(stdout, advice);
        assert.doesNotMatch(stdout, /policy-hook approve|exclude|downgrade/);
      }
      const approvals = project.read('policy.approved.json');
      assert.match((await project.command(['approve', '--all'])).stderr, advice);
      assert.match((await project.write({ 'policy.approved.json': null }).command(['init'])).stderr, advice);

      project.write({ 'policy.approved.json': approvals });
      await install({ kept: '1.0.1' });
      await assertStatus(project, 0, 'generate');
    });
  }
});
