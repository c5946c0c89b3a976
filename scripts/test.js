'use strict';
// Runs the Rust tests and every test file, or only the test files that are named. On Windows it runs the portable ones.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const {
  OLD_RELEASES,
  PORTABLE_TESTS,
  RELEASES,
  RELEASES_AROUND_CHANGES,
  UNTESTED_RELEASE,
  installed,
  nodeRelease,
  root,
} = require('./provision.js');

/** @param {string} command @param {string[]} args */
function run(command, args) {
  if (spawnSync(command, args, { cwd: root, stdio: 'inherit' }).status !== 0) process.exit(1);
}

// Test files run side by side, so what they share is installed first.
const isWindows = process.platform === 'win32';
RELEASES.forEach(nodeRelease);
if (!isWindows) {
  [...OLD_RELEASES, ...RELEASES_AROUND_CHANGES, UNTESTED_RELEASE].forEach(nodeRelease);
  const installs = fs.readdirSync(path.join(root, 'test/installs')).map((name) => `test/installs/${name}`);
  ['bench/workloads', 'examples/express', ...installs].forEach(installed);
}

const named = process.argv.slice(2);
if (named.length === 0 && !isWindows) {
  const packages = ['policy', 'policy-resolve', 'policy-enforce', 'policy-install'];
  run('cargo', ['test', '--locked', ...packages.map((name) => `--package=${name}`)]);
}
const all = ['test', 'test/outbound'].flatMap((folder) =>
  fs
    .readdirSync(path.join(root, folder))
    .filter((name) => name.endsWith('.test.js'))
    .map((name) => `${folder}/${name}`),
);
const usual = isWindows ? PORTABLE_TESTS : all;
run(process.execPath, ['--test', '--test-reporter=spec', ...(named.length ? named : usual)]);
