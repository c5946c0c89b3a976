'use strict';
// One committed manifest for every platform, and for an install without development packages.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { NEWEST } = require('../support/project.js');
const { Installation, serve } = require('../support/registry.js');

const HERE = `${process.platform}-${process.arch}`;
const TARGETS = [HERE, 'freebsd-arm', 'aix-ppc64'];
const PLATFORMS = TARGETS.slice(0, 2).flatMap((platform) => ['--platform', platform]);
const PACKAGES = {
  'native@1.0.0': {
    descriptor: { optionalDependencies: Object.fromEntries(TARGETS.map((target) => [`@native/${target}`, '1.0.0'])) },
    'index.js': 'module.exports = require(`@native/${process.platform}-${process.arch}`);',
  },
  ...Object.fromEntries(
    TARGETS.map((target) => [
      `@native/${target}@1.0.0`,
      {
        descriptor: { os: [target.split('-')[0]], cpu: [target.split('-')[1]] },
        'index.js': `require('os'); require('./table.data'); module.exports = '${target}';`,
        'table.data': '1;',
        program: '\x7fELF\0',
      },
    ]),
  ),
  'peer@1.0.0': { 'index.js': '' },
  'linter@1.0.0': { descriptor: { peerDependencies: { peer: '1.0.0' } }, 'index.js': '' },
};
const FILES = {
  'package.json': { dependencies: { native: '1.0.0' }, devDependencies: { linter: '1.0.0', peer: '1.0.0' } },
  'main.js': "console.log(require('native'));",
};
const MANAGERS = {
  'npm 11': { elsewhere: ['ci', '--os=freebsd', '--cpu=arm'], production: ['ci', '--omit=dev'] },
  'pnpm 10': { elsewhere: ['install', '--os=freebsd', '--cpu=arm'], production: ['install', '--prod'] },
  'Yarn 1': { elsewhere: ['install', '--ignore-optional'], production: ['install', '--production'] },
  'pnpm 10, hoisted': {
    files: { '.npmrc': 'node-linker=hoisted\n' },
    elsewhere: ['install', '--os=freebsd', '--cpu=arm'],
    production: ['install', '--prod'],
  },
  ...Object.fromEntries(
    ['hoisted', 'isolated'].map((linker) => [
      `Bun, ${linker}`,
      {
        files: { 'bunfig.toml': `[install]\nlinker = "${linker}"\n` },
        elsewhere: ['install', '--os=freebsd', '--cpu=arm'],
        production: ['install', '--production'],
      },
    ]),
  ),
  ...Object.fromEntries(
    ['node-modules', 'pnpm'].map((linker) => [
      `Yarn 4, ${linker}`,
      {
        files: { 'yarn.lock': '', '.yarnrc.yml': `nodeLinker: ${linker}\n` },
        filesElsewhere: {
          '.yarnrc.yml': `nodeLinker: ${linker}\nsupportedArchitectures: { os: [freebsd], cpu: [arm] }\n`,
        },
        elsewhere: ['install'],
        production: ['workspaces', 'focus', '--production'],
      },
    ]),
  ),
};

for (const [title, { files, filesElsewhere, elsewhere, production }] of Object.entries(MANAGERS)) {
  it(`with ${title}, each platform writes the same manifest, and it serves production`, async (t) => {
    const project = new Installation(t, await serve(t, PACKAGES), { ...FILES, ...files });
    const reinstall = (args) => project.write({ node_modules: null }).manager(title.split(',')[0], ...args);
    const status = async (...args) => (await project.command(args)).status;
    await reinstall(['install']);
    await project.generate(...PLATFORMS);
    const written = project.read('policy.json');
    assert.match(written, /freebsd-arm[^"]*\/table\.data/);
    assert.doesNotMatch(written, /aix-ppc64[^"]*\/index\.js/);

    project.write(filesElsewhere ?? {});
    await reinstall(elsewhere);
    project.write(filesElsewhere ? { '.yarnrc.yml': files['.yarnrc.yml'] } : {});
    await project.generate();
    assert.equal(project.read('policy.json'), written);
    assert.deepEqual([await status('check'), await status('verify')], [0, 0]);

    await reinstall(production);
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [HERE]);
    assert.deepEqual([await status('check'), await status('check', '--omit=dev'), await status('verify')], [1, 0, 0]);
    project.write({ 'node_modules/native/index.js': null });
    assert.equal(await status('check', '--omit=dev'), 1);
    project.write({ node_modules: null });
    assert.deepEqual(
      (await project.json('check', '--omit=dev')).packages.map(({ name }) => name),
      ['native'],
    );
  });
}

it('the list of platforms is checked, and can be dropped', async (t) => {
  const project = new Installation(t, await serve(t, PACKAGES), FILES);
  await project.manager('npm 11', 'install');
  assert.match((await project.command(['generate', '--platform', 'macos'])).stderr, /darwin-arm64/);
  assert.match((await project.command(['generate', '--offline', ...PLATFORMS])).stderr, /not in npm's cache/);
  await project.generate(...PLATFORMS);
  await project.generate('--no-platform');
  assert.doesNotMatch(project.read('policy.json'), /freebsd-arm\/index\.js|"platforms"/);
});
