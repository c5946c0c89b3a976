'use strict';
// Checks that the package works once it is installed, both from its tarball and from a git URL of the last commit. Each
// install must run an unchanged file and refuse a changed one. The tarball must also be able to rebuild its addons.
const assert = require('node:assert/strict');
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { RELEASES, nodeRelease, root } = require('./provision.js');

const WAYS_TO_START = [
  { args: ['--require', 'policy-hook'] },
  { args: ['--import', 'policy-hook'] },
  { args: ['--loader', 'policy-hook/loader'] },
  { args: [], env: { NODE_OPTIONS: '--require policy-hook' } },
];

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-package-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));

/**
 * @param {string} cwd
 * @param {string[]} args
 */
const npm = (cwd, args) =>
  execFileSync('npm', [...args, '--loglevel=error'], { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

/**
 * @param {string} name
 * @param {string[]} source The arguments for `npm install`.
 */
function checkInstall(name, source) {
  const cwd = path.join(scratch, name);
  fs.mkdirSync(cwd);
  fs.writeFileSync(path.join(cwd, 'package.json'), '{}');
  fs.writeFileSync(path.join(cwd, 'app.js'), "console.log(require('policy-hook/api').integrityOf('').slice(0, 6));");
  npm(cwd, ['install', '--no-audit', '--no-fund', ...source]);
  npm(cwd, ['exec', '--no', 'policy-hook', 'generate']);

  const runAll = () =>
    RELEASES.map(nodeRelease).flatMap(({ binary }) =>
      WAYS_TO_START.map(({ args, env }) =>
        spawnSync(binary, [...args, 'app.js'], { cwd, env: { ...process.env, ...env }, encoding: 'utf8' }),
      ),
    );
  for (const { stdout, stderr } of runAll()) assert.equal(stdout, 'sha256\n', stderr);
  fs.appendFileSync(path.join(cwd, 'app.js'), ' ');
  for (const { stdout, stderr, status } of runAll()) {
    assert.deepEqual({ stdout, status }, { stdout: '', status: 1 });
    assert.match(stderr, /ERR_MANIFEST_ASSERT_INTEGRITY/);
  }
  console.log(`Installed from the ${name}, it runs a good file and refuses a changed one.`);
}

/**
 * Removes the addons, and checks that the fix in the error message works.
 * @param {string} name The name of an install that `checkInstall` has made.
 */
function checkRebuild(name) {
  const cwd = path.join(scratch, name);
  const home = path.join(cwd, 'node_modules/policy-hook');
  const start = () => spawnSync(process.execPath, ['--require', 'policy-hook', '-p', '1'], { cwd, encoding: 'utf8' });
  fs.rmSync(path.join(home, 'native'), { recursive: true });
  const { stdout, stderr } = start();
  assert.equal(stdout, '');
  assert.match(stderr, /no usable binary.*`npm run build`/);
  npm(home, ['run', 'build']);
  assert.equal(start().stdout, '1\n');
  console.log(`Without its binary, the install from the ${name} does not start until it has built one.`);
}

const tarball = npm(root, ['pack', '--pack-destination', scratch]).trim().split('\n').at(-1) ?? '';
checkInstall('tarball', ['--ignore-scripts', path.join(scratch, tarball)]);
// The remaining builds only show that the packaged sources are complete. They are unoptimized and share one target
// directory, since they would otherwise take most of CI's time.
Object.assign(process.env, {
  CARGO_TARGET_DIR: path.join(scratch, 'target'),
  CARGO_PROFILE_RELEASE_OPT_LEVEL: '0',
  CARGO_PROFILE_RELEASE_LTO: 'off',
  CARGO_PROFILE_RELEASE_CODEGEN_UNITS: '16',
});
checkRebuild('tarball');
checkInstall('git URL', [`git+${pathToFileURL(root)}`]);
