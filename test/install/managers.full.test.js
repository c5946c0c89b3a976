'use strict';
// Each package manager sets up a project, installs it and upgrades it. All of that is proven, and no more.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const { EVIL, NEWEST } = require('../support/project.js');
const { Installation, serve } = require('../support/registry.js');
const { differences, keyOf, verify } = require('../support/verify.js');

const HERE = `${process.platform}-${process.arch}`;
const ELSEWHERE = 'freebsd-arm';
const exporting = (value, descriptor) => ({ descriptor, 'index.js': `module.exports = ${value};\n` });
const PACKAGES = {
  'leaf@1.0.0': exporting("'leaf 1'"),
  'leaf@2.0.0': exporting("'leaf 2'"),
  'moving@1.0.0': exporting("'old'"),
  'moving@1.1.0': exporting("'new'"),
  'patched@1.0.0': exporting("'before'"),
  'inner@1.0.0': exporting("'inner'"),
  'linter@1.0.0': { descriptor: { bin: 'index.js' }, 'index.js': '#!/usr/bin/env node\n' },
  'only-web@1.0.0': exporting(1),
  'peer@1.0.0': exporting("require('leaf')", { peerDependencies: { leaf: '*' } }),
  '@s/tool@1.0.0': {
    ...exporting("require('leaf')", { bin: { tool: 'cli.js' }, dependencies: { leaf: '2.0.0' } }),
    'cli.js': '#!/usr/bin/env node\n',
  },
  'bundler@1.0.0': {
    ...exporting("require('inner')", { dependencies: { inner: '1.0.0' }, bundleDependencies: ['inner'] }),
    'node_modules/inner/package.json': '{"name":"inner","version":"1.0.0"}',
    'node_modules/inner/index.js': exporting("'inner'")['index.js'],
  },
  'native@1.0.0': exporting('require(`@native/${process.platform}-${process.arch}`)', {
    optionalDependencies: { [`@native/${HERE}`]: '1.0.0', [`@native/${ELSEWHERE}`]: '1.0.0' },
  }),
  ...Object.fromEntries(
    [HERE, ELSEWHERE].map((target) => [
      `@native/${target}@1.0.0`,
      exporting("'native'", { os: [target.split('-')[0]], cpu: [target.split('-')[1]] }),
    ]),
  ),
  // `pnpm init` locks the first, and `bun init` installs the others.
  [`pnpm@${require(path.join(installed('test/installs/managers'), 'node_modules/pnpm-12/package.json')).version}`]: {},
  '@types/bun@1.0.0': {},
  ...Object.fromEntries([5, 6, 7].map((major) => [`typescript@${major}.9.9`, {}])),
};
const DEPENDENCIES = {
  alias: 'npm:leaf@2.0.0',
  bundler: '1.0.0',
  leaf: '1.0.0',
  moving: '1.0.0',
  native: '1.0.0',
  patched: '1.0.0',
  peer: '1.0.0',
};
const PATCH = [
  'diff --git a/index.js b/index.js',
  '--- a/index.js',
  '+++ b/index.js',
  '@@ -1 +1 @@',
  "-module.exports = 'before';",
  "+module.exports = 'after';\n",
].join('\n');
const FILES = {
  'main.cjs': `console.log(${JSON.stringify([...Object.keys(DEPENDENCIES), './apps/api'])}.map((name) => require(name)).join());`,
  'apps/api/package.json': { name: 'api', version: '1.0.0', dependencies: { '@s/tool': '1.0.0' } },
  'apps/api/index.js': "module.exports = require('@s/tool');",
  'apps/web/package.json': { name: 'web', version: '1.0.0', dependencies: { 'only-web': '1.0.0' } },
  'patches/patched.patch': PATCH,
};
const PRINTS = ['leaf 2,inner,leaf 1,new,native,after,leaf 1,leaf 2'];
const PATCHES = { patchedDependencies: { 'patched@1.0.0': 'patches/patched.patch' } };

const NPM = { init: ['init', '-y'], production: ['ci', '--omit=dev'], one: ['ci', '--workspace=api'] };
const pnpm = (more = '') => ({
  init: ['init'],
  production: ['install', '--prod'],
  one: ['install', '--filter=api'],
  files: {
    'pnpm-workspace.yaml': `packages: [apps/*]\npatchedDependencies:\n  patched@1.0.0: patches/patched.patch\n${more}`,
  },
});
const yarn = (linker) => ({
  manager: 'Yarn 4',
  init: ['init'],
  production: ['workspaces', 'focus', '--all', '--production'],
  one: ['workspaces', 'focus', 'api'],
  files: { '.yarnrc.yml': `nodeLinker: ${linker}\n` },
  descriptor: { resolutions: { patched: 'patch:patched@npm%3A1.0.0#./patches/patched.patch' } },
  hasPatchInChecksum: true,
  hasPlatformChecksums: false,
});
const BUN = {
  manager: 'Bun',
  init: ['init', '-y', '--minimal'],
  production: ['install', '--production'],
  one: ['install', '--filter=api'],
  descriptor: PATCHES,
};
const SET_UPS = {
  'npm 11': { ...NPM, isPatchedByHand: true },
  'npm 12': { ...NPM, descriptor: PATCHES },
  'npm 12, linked': { ...NPM, manager: 'npm 12', descriptor: PATCHES, files: { '.npmrc': 'install-strategy=linked' } },
  'pnpm 10': pnpm(),
  'pnpm 12': pnpm(),
  'pnpm 12, hoisted': { ...pnpm('nodeLinker: hoisted\n'), manager: 'pnpm 12' },
  'pnpm 12, with a store for all projects': {
    ...pnpm('enableGlobalVirtualStore: true\n'),
    manager: 'pnpm 12',
    keepsAll: true,
  },
  'Yarn 1': { init: ['init', '-y'], production: ['install', '--production'], isPatchedByHand: true },
  'Yarn 4, node-modules': { ...yarn('node-modules'), liftsOthersForOne: true },
  'Yarn 4, pnpm': yarn('pnpm'),
  Bun: BUN,
  'Bun, hoisted': { ...BUN, files: { 'bunfig.toml': '[install]\nlinker = "hoisted"\n' } },
};

async function installedAndUpgraded(t, manager, { init, files, descriptor, isPatchedByHand }) {
  const project = new Installation(t, await serve(t, PACKAGES), {});
  project.install = async (...args) => {
    await project.manager(manager, ...args);
    const isPatchable = isPatchedByHand && fs.existsSync(project.path('node_modules/patched'));
    return project.write(isPatchable ? { 'node_modules/patched/index.js': "module.exports = 'after';\n" } : {});
  };
  project.reinstall = (...args) =>
    project
      .write({ node_modules: null, 'apps/api/node_modules': null, 'apps/web/node_modules': null })
      .install(...args);
  await project.manager(manager, ...init);
  const own = JSON.parse(project.read('package.json'));
  const describing = (dependencies) => ({
    'package.json': {
      ...own,
      private: true,
      workspaces: ['apps/*'],
      dependencies,
      devDependencies: { linter: '1.0.0' },
      ...descriptor,
    },
  });
  await project.write({ ...FILES, ...files, ...describing(DEPENDENCIES), node_modules: null }).install('install');
  await project.generate();
  return project.write(describing({ ...DEPENDENCIES, moving: '1.1.0' })).install('install');
}

describe('an install by', { concurrency: 2 }, () => {
  for (const [title, { manager = title, ...setUp }] of Object.entries(SET_UPS)) {
    it(title, async (t) => {
      const project = await installedAndUpgraded(t, manager, setUp);
      const assertStatus = async (status, ...args) => {
        const result = await project.command(args);
        assert.equal(result.status, status, `${args.join(' ')}\n${result.stdout}${result.stderr}`);
      };
      const upgraded = await verify(project);
      assert.equal(upgraded.stderr, '');
      assert.deepEqual(differences(upgraded), setUp.hasPatchInChecksum ? [] : ['patched changed index.js']);
      await assertStatus(0, 'verify', ...(setUp.hasPatchInChecksum ? [] : ['--accept', 'patched']));
      const unproven = upgraded.unproven.filter(({ reason }) => reason !== 'linked').map(({ reason }) => reason);
      assert.deepEqual(unproven, setUp.hasPlatformChecksums === false ? ['no checksum'] : []);
      await assertStatus(unproven.length, 'verify', '--strict');

      // The upgrade is routine, and leaves the manifest of a fresh install.
      project.write({ '../before.json': project.read('policy.json') });
      await project.generate();
      await assertStatus(0, 'diff', '../before.json', 'policy.json', '--gate');
      const written = project.read('policy.json');
      await (await project.reinstall('install')).generate();
      assert.equal(project.read('policy.json'), written);
      assert.deepEqual((await project.enforced(NEWEST, ['main.cjs'])).lines, PRINTS);

      const file = `${keyOf(project, 'node_modules/moving')}/index.js`;
      const honest = project.read(file);
      project.write({ [file]: honest.replace('w', 'W') });
      assert.deepEqual(differences(await verify(project)), ['moving changed index.js']);
      project.write({ [file]: honest });

      const [command, other] = ['node_modules/.bin/linter', project.path(file)];
      if (fs.existsSync(project.path(command))) {
        const isLink = fs.lstatSync(project.path(command)).isSymbolicLink();
        project.write({ [command]: isLink ? { link: other } : project.read(command).replace('\n', `\n${EVIL}\n`) });
        assert.deepEqual(differences(await verify(project)), ['.bin? planted linter']);
        project.write({ [command]: null });
      }

      // Both are locked, and honest.
      project.write({ 'node_modules/leaf': { link: project.path(keyOf(project, 'node_modules/alias')) } });
      const turned = await verify(project);
      assert.equal(turned.status, 1);
      assert.ok(turned.misled.some(({ name, locked }) => name === 'leaf' && locked === '1.0.0'));

      await project.reinstall(...setUp.production);
      await assertStatus(0, 'verify');
      await assertStatus(setUp.keepsAll ? 0 : 1, 'check');
      await assertStatus(0, 'check', '--omit=dev');

      if (setUp.one) {
        await project.reinstall(...setUp.one);
        await assertStatus(0, 'verify', '--workspace', 'api');
        if (setUp.liftsOthersForOne) await project.generate();
        await assertStatus(0, 'check', '--workspace', 'apps/api');
        const tool = ['apps/api', '.'].map((folder) => path.join(folder, 'node_modules/@s/tool'));
        project.write({
          [keyOf(
            project,
            tool.find((each) => fs.existsSync(project.path(each))),
          )]: null,
        });
        await assertStatus(1, 'verify', '--workspace', 'api');
        await assertStatus(1, 'check', '--workspace', 'api');
      }
    });
  }
});
