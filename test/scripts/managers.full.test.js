'use strict';
// `sync` after a real install by each package manager, with made-up packages and with real ones.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const { NEWEST, Project, exec, integrityOf } = require('../support/project.js');
const { Installation, serve } = require('../support/registry.js');
const { COUNTS_RUNS, withScript } = require('../support/scripted.js');

const IGNORE = ['install', '--ignore-scripts'];
const PNPM = [...IGNORE, '--no-frozen-lockfile'];
const yarn4 = (linker) => ({ '.yarnrc.yml': `nodeLinker: ${linker}\nenableScripts: true\n`, 'yarn.lock': '' });
/** For each layout: the manager, its arguments for an install without scripts, and its settings. */
const LAYOUTS = {
  'npm 11': ['npm 11', IGNORE],
  'npm 12, linked': ['npm 12', IGNORE, { '.npmrc': 'install-strategy=linked\n' }],
  'pnpm 10': ['pnpm 10', PNPM],
  'pnpm 12': ['pnpm 12', PNPM],
  'Yarn 1': ['Yarn 1', IGNORE],
  'Yarn 4': ['Yarn 4', ['install', '--mode=skip-build'], yarn4('node-modules')],
  'Yarn 4, pnpm': ['Yarn 4', ['install', '--mode=skip-build'], yarn4('pnpm')],
  Bun: ['Bun', IGNORE],
  'Bun, isolated': ['Bun', [...IGNORE, '--linker=isolated']],
};

async function expect(project, status, ...args) {
  const result = await project.command(args);
  assert.equal(result.status, status, result.stdout + result.stderr);
  return result.stdout + result.stderr;
}

describe('made-up packages', { concurrency: 2 }, () => {
  const logging = (event) => [event, 'echo $npm_package_name $npm_lifecycle_event >> log.txt'];
  const gypPackage = (...events) => ({
    descriptor: { scripts: Object.fromEntries(events.map(logging)), dependencies: { 'node-gyp': '1.0.0' } },
    'binding.gyp': '{}',
  });
  const base = (version) =>
    withScript(`${COUNTS_RUNS} fs.appendFileSync('index.js', 'exports.built = ${version};');`, { 'index.js': '' });
  const PACKAGES = {
    'base@1.0.0': base(1),
    'base@2.0.0': base(2),
    'top@1.0.0': withScript("fs.writeFileSync('saw.txt', String(require('base').built));", {
      descriptor: { dependencies: { base: '1.0.0' } },
    }),
    'late-command@1.0.0': withScript("fs.writeFileSync('cli', '#!/bin/sh\\necho started');", {
      descriptor: { bin: { late: 'cli' } },
    }),
    'compiled-command@1.0.0': withScript("fs.writeFileSync('bin/echo', fs.readFileSync('/bin/echo'));", {
      descriptor: { bin: { compiled: 'bin/echo' } },
      'bin/echo': '#!/usr/bin/env node\n',
    }),
    'node-gyp@1.0.0': {
      descriptor: { bin: { 'node-gyp': 'cli.js' } },
      'cli.js': "#!/usr/bin/env node\nrequire('fs').appendFileSync('log.txt', `gyp ${process.argv[2]}\\n`);",
    },
    'gyp-post@1.0.0': gypPackage('postinstall'),
    'gyp-pre@1.0.0': gypPackage('preinstall', 'postinstall'),
    'gyp-own@1.0.0': gypPackage('preinstall', 'install', 'postinstall'),
    'plain@1.0.0': {},
  };
  const atVersion1 = (...names) => Object.fromEntries(names.map((name) => [name, '1.0.0']));

  for (const [layout, [manager, install, files]] of Object.entries(LAYOUTS)) {
    it(`${layout}: an install, an added package, an upgrade and a second project`, async (t) => {
      const dependencies = atVersion1('base', 'top', 'late-command', 'compiled-command');
      const project = new Installation(t, await serve(t, PACKAGES), { 'package.json': { dependencies }, ...files });
      const change = (more) =>
        project.write({ 'package.json': { dependencies: { ...dependencies, ...more } } }).manager(manager, ...install);
      const built = () =>
        ['base/runs.txt', 'base/index.js', 'top/saw.txt'].map((file) => project.read(`node_modules/${file}`));
      await change({});
      await expect(project, 0, 'init');
      await expect(project, 0, 'sync');
      assert.deepEqual(built(), ['x', 'exports.built = 1;', '1']);
      const start = async (name, ...args) => (await exec(project.path(`node_modules/.bin/${name}`), args)).stdout;
      assert.deepEqual([await start('late'), await start('compiled', 'a')], ['started\n', 'a\n']);
      await expect(project, 0, 'verify');

      await change({ plain: '1.0.0' });
      await expect(project, 0, 'sync');
      assert.deepEqual(built(), ['x', 'exports.built = 1;', '1']);

      await change({ base: '2.0.0' });
      await expect(project, 1, 'sync');
      await expect(project, 0, 'approve', '--all');
      await expect(project, 0, 'sync');
      assert.deepEqual(built(), ['x', 'exports.built = 2;', '1']);

      // This install comes from the manager's store, which the scripts must have left alone.
      await project.write({ node_modules: null }).manager(manager, ...install);
      assert.equal(project.read('node_modules/base/index.js'), '');
      await expect(project, 0, 'sync');
    });
  }

  const names = ['gyp-post', 'gyp-pre', 'gyp-own'];
  const ALLOWING = { 'pnpm 10': ['--config.dangerouslyAllowAllBuilds=true'] };
  for (const layout of ['npm 11', 'pnpm 10', 'Yarn 1', 'Yarn 4', 'Bun']) {
    it(`${layout}: sync runs the same commands in the same order as the manager`, async (t) => {
      const [manager, install, files] = LAYOUTS[layout];
      const registry = await serve(t, PACKAGES);
      const descriptor = { dependencies: atVersion1(...names, 'node-gyp'), trustedDependencies: names };
      const [own, synced] = [1, 2].map(() => new Installation(t, registry, { 'package.json': descriptor, ...files }));
      // Bun's own `node-gyp` command would otherwise look for Bun on the PATH.
      if (manager === 'Bun') own.env.npm_config_node_gyp = own.path('node_modules/.bin/node-gyp');
      await own.manager(manager, 'install', ...(ALLOWING[layout] ?? []));
      await synced.manager(manager, ...install);
      await expect(synced, 0, 'init');
      await expect(synced, 0, 'sync');
      const logs = (project) => names.map((name) => project.read(`node_modules/${name}/log.txt`));
      assert.deepEqual(logs(synced), logs(own));
    });
  }

  it('a script does not run in a store that other projects share', async (t) => {
    const project = new Installation(t, await serve(t, PACKAGES), {
      'package.json': { dependencies: atVersion1('base') },
      'pnpm-workspace.yaml': 'enableGlobalVirtualStore: true\n',
    });
    await project.manager('pnpm 12', ...PNPM);
    await expect(project, 0, 'init');
    assert.match(await expect(project, 1, 'sync'), /other projects share[^]*enableGlobalVirtualStore/);
    await project.write({ 'pnpm-workspace.yaml': null, node_modules: null }).manager('pnpm 12', ...PNPM);
    await expect(project, 0, 'sync');
  });
});

describe('real packages', { concurrency: 2 }, () => {
  const ADDON = {
    descriptor: { dependencies: { 'node-addon-api': '*' }, main: 'build/Release/addon.node' },
    'binding.gyp': JSON.stringify({
      targets: [
        {
          target_name: 'addon',
          sources: ['addon.cc'],
          dependencies: ['<!(node -p "require(\'node-addon-api\').targets"):node_addon_api'],
        },
      ],
    }),
    'addon.cc': `#include <napi.h>
      Napi::Object Init(Napi::Env env, Napi::Object exports) { exports.Set("answer", 42); return exports; }
      NODE_API_MODULE(addon, Init)`,
  };
  const MAIN = `console.log(
    require('esbuild').transformSync('let a: number', { loader: 'ts' }).code.trim(),
    require('core-js/actual/array/at')([1, 2], -1),
    require('protobufjs').parse('message A {}').root.lookup('A').name,
    require('@team/addon').answer,
  );`;

  /** Adds the real tarballs of test/installs/scripts to the registry. */
  function publishRealPackages(t, { url, replies }) {
    const [source, packed] = [installed('test/installs/scripts'), new Project(t)];
    const folders = Object.keys(require(path.join(source, 'package-lock.json')).packages).filter(Boolean);
    const files = folders.map((folder) => path.join(source, folder, 'package.json')).filter(fs.existsSync);
    const descriptors = files.map((file) => require(file));
    const ids = descriptors.map(({ name, version }) => `${name}@${version}`);
    execFileSync('npm', ['pack', '--prefer-offline', '--ignore-scripts', '--silent', ...ids], { cwd: packed.root });
    for (const descriptor of descriptors) {
      const { name, version } = descriptor;
      const tarball = fs.readFileSync(packed.path(`${name.replace('@', '').replace('/', '-')}-${version}.tgz`));
      const place = `/${name}/-/${path.basename(name)}-${version}.tgz`;
      const dist = { tarball: url + place, integrity: integrityOf(tarball, 'sha512') };
      const [versions, time] = [{ [version]: { ...descriptor, dist } }, { [version]: '2020-01-01T00:00:00.000Z' }];
      replies.set(place, tarball).set(`/${name}`, { name, versions, time, 'dist-tags': { latest: version } });
    }
  }

  for (const layout of ['npm 11', 'pnpm 10', 'pnpm 12', 'Bun']) {
    it(`${layout}: esbuild, core-js, protobufjs and two addons need no grant`, async (t) => {
      const [manager, install] = LAYOUTS[layout];
      const registry = await serve(t, { '@team/addon@1.0.0': ADDON });
      publishRealPackages(t, registry);
      const dependencies = { ...require('../installs/scripts/package.json').dependencies, '@team/addon': '1.0.0' };
      const project = new Installation(t, registry, { 'package.json': { dependencies }, 'main.js': MAIN });
      project.env.npm_config_build_from_source = 'true';
      await project.manager(manager, ...install);
      await expect(project, 0, 'init');
      const output = await expect(project, 0, 'sync');
      assert.match(output, /Ran the install scripts of @team\/addon, bufferutil, core-js, esbuild, protobufjs\./);
      assert.doesNotMatch(output, /warning/);
      assert.ok(fs.existsSync(project.path('node_modules/bufferutil/build/Release/bufferutil.node')));
      const { stdout, stderr } = await project.enforced(NEWEST, ['main.js']);
      assert.equal(stdout, 'let a; 2 A 42\n', stderr);
      await expect(project, 0, 'verify');
      assert.match(await expect(project, 0, 'sync'), /5 packages have already run/);
    });
  }
});
