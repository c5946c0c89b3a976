'use strict';
// What `status` says about install scripts and new releases is what each real package manager does, both by default and
// with the settings that `status` advises.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const { Installation, serve } = require('../support/registry.js');

const HOUR = 60 * 60 * 1000;
const WORKSPACE = 'pnpm-workspace.yaml';
const PACKAGES = {
  // The name is on Bun's built-in list of trusted packages.
  'esbuild@1.0.0': { descriptor: { scripts: { postinstall: 'echo > ran' } } },
  'fresh@1.0.0': {},
};
/** The managers whose version is pinned, each with its directory in test/installs/managers/node_modules. */
const FOLDERS = { 'npm 11': 'npm-11', 'npm 12': 'npm-12', 'Yarn 1': 'yarn-classic', 'Yarn 4': '@yarnpkg/cli-dist' };
const NPM_ADVICE = { '.npmrc': 'ignore-scripts=true\nmin-release-age=1\ndangerously-allow-all-scripts=true\n' };
const ALLOW_ALL = 'dangerouslyAllowAllBuilds: true\n';
const PNPM_ADVICE = `${ALLOW_ALL}ignoreScripts: true\nminimumReleaseAge: 1440\n`;
const PNPM_NPMRC = { '.npmrc': 'ignore-scripts=true\nminimum-release-age=1440\n', [WORKSPACE]: ALLOW_ALL };
const OLD_YARN_LOCKFILE = { 'yarn.lock': '__metadata:\n  version: 8\n' };

/** Each case has a manager, a title, the project's files, whether the script runs, and whether `fresh` is installed. */
const CASES = [
  ['npm 11', 'by default', {}, true, true],
  ['npm 11', 'as advised', NPM_ADVICE, false, false],
  ['npm 11', 'with a strict allowlist', { '.npmrc': 'strict-allow-scripts=true\n' }, false, true],
  ['npm 12', 'by default', {}, false, true],
  ['npm 12', 'as advised', NPM_ADVICE, false, false],
  [
    'npm 12',
    'with exceptions for everything',
    { '.npmrc': 'dangerously-allow-all-scripts=true\nmin-release-age=1\nmin-release-age-exclude[]=*\n' },
    true,
    true,
  ],
  ['pnpm 10', 'by default', {}, false, true],
  ['pnpm 10', 'as advised', { [WORKSPACE]: PNPM_ADVICE }, false, false],
  ['pnpm 10', 'with settings in .npmrc', PNPM_NPMRC, false, false],
  ['pnpm 10', 'with a denylist', { [WORKSPACE]: 'neverBuiltDependencies: []\n' }, true, true],
  ['pnpm 12', 'by default', {}, false, true],
  ['pnpm 12', 'as advised', { [WORKSPACE]: `${PNPM_ADVICE}minimumReleaseAgeStrict: true\n` }, false, false],
  ['pnpm 12', 'with only a delay', { [WORKSPACE]: 'minimumReleaseAge: 1440\n' }, false, false],
  ['pnpm 12', 'with only strictness', { [WORKSPACE]: 'minimumReleaseAgeStrict: true\n' }, false, false],
  ['pnpm 12', 'with settings in .npmrc', PNPM_NPMRC, true, true],
  ['Yarn 1', 'by default', {}, true, true],
  ['Yarn 1', 'as advised', { '.yarnrc': 'ignore-scripts true\n' }, false, true],
  ['Yarn 4', 'by default', {}, false, false],
  ['Yarn 4', 'with an older lockfile', OLD_YARN_LOCKFILE, true, true],
  [
    'Yarn 4',
    'as advised',
    { ...OLD_YARN_LOCKFILE, '.yarnrc.yml': 'enableScripts: false\nnpmMinimalAgeGate: 1440\n' },
    false,
    false,
  ],
  ['Bun', 'by default', {}, true, true],
  [
    'Bun',
    'as advised',
    { 'package.json': { trustedDependencies: [] }, 'bunfig.toml': '[install]\nminimumReleaseAge = 86400\n' },
    false,
    false,
  ],
  ['Bun', 'with scripts off', { 'bunfig.toml': '[install]\nignoreScripts = true\n' }, false, true],
];

/** The field of package.json that pins the version. pnpm and Bun show theirs in the files that an install writes. */
function versionFields(manager) {
  if (!FOLDERS[manager]) return {};
  const { version } = require(
    path.join(installed('test/installs/managers'), 'node_modules', FOLDERS[manager], 'package.json'),
  );
  return { packageManager: `${manager.split(' ')[0].toLowerCase()}@${version}` };
}

describe('install scripts and new releases', { concurrency: 2 }, () => {
  for (const [manager, title, files, runsInstallScripts, takesNewReleases] of CASES) {
    it(`${manager} ${title}`, async (t) => {
      const registry = await serve(t, PACKAGES);
      registry.replies.get('/fresh').time['1.0.0'] = new Date(Date.now() - HOUR).toISOString();
      const fields = { name: 'app', ...versionFields(manager), ...files['package.json'] };
      const project = new Installation(t, registry, { ...files, 'package.json': JSON.stringify(fields) });
      fs.appendFileSync(project.path('../home/.yarnrc.yml'), 'nodeLinker: node-modules\n');
      await project.manager(manager, 'install');

      /** Adds a package. The manager may fail, but only for the expected reason. */
      const add = (name, refusal) =>
        project.manager(manager, 'add', name).catch((error) => assert.match(error.message, refusal));
      await add('fresh', /ENOVERSIONS|NO_(MATURE_)?MATCHING_VERSION|quarantined|minimum.release.age/i);
      assert.equal(fs.existsSync(project.path('node_modules/fresh')), takesNewReleases);
      await add('esbuild', /ERR_PNPM_IGNORED_BUILDS|ESTRICTALLOWSCRIPTS/);
      assert.equal(fs.existsSync(project.path('node_modules/esbuild/ran')), runsInstallScripts);

      const { packageManager } = await project.json('status');
      assert.deepEqual(packageManager, { name: manager.split(' ')[0], runsInstallScripts, takesNewReleases });
    });
  }
});
