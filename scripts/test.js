'use strict';
// Runs the Rust tests and every test file, or only the test files that are named.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { OLD_RELEASES, RELEASES, UNTESTED_RELEASE, installed, nodeRelease, root } = require('./provision.js');

/** @param {string} command @param {string[]} args */
function run(command, args) {
  if (spawnSync(command, args, { cwd: root, stdio: 'inherit' }).status !== 0) process.exit(1);
}

// Test files run side by side, so what they share is installed first.
[...RELEASES, ...OLD_RELEASES, UNTESTED_RELEASE].forEach(nodeRelease);
[
  'bench/workloads',
  'examples/express',
  ...fs.readdirSync(path.join(root, 'test/installs')).map((name) => `test/installs/${name}`),
].forEach(installed);

const named = process.argv.slice(2);
if (named.length === 0) {
  run('cargo', ['test', '--locked', '--package=policy', '--package=policy-resolve', '--package=policy-enforce']);
}
const all = fs
  .readdirSync(path.join(root, 'test'))
  .filter((name) => name.endsWith('.test.js'))
  .map((name) => `test/${name}`);
run(process.execPath, ['--test', '--test-reporter=spec', ...(named.length ? named : all)]);
