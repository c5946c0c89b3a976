'use strict';
// Runs the Rust tests and then every test file, or only the named test files. `--full` adds more versions of Node and
// each `*.full.test.js`. On Windows, only the portable test files run.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { exitIfBundleIsStale } = require('./bundle.js');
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

const { values, positionals } = parseArgs({ options: { full: { type: 'boolean' } }, allowPositionals: true });
const isWindows = process.platform === 'win32';

exitIfBundleIsStale();

/**
 * @param {string} command
 * @param {string[]} args
 */
function run(command, args) {
  const env = { ...process.env, TEST_ALL_NODES: values.full ? '1' : '' };
  if (spawnSync(command, args, { cwd: root, env, stdio: 'inherit' }).status !== 0) process.exit(1);
}

/** @param {string} folder */
const pathsIn = (folder) => fs.readdirSync(path.join(root, folder)).map((name) => `${folder}/${name}`);

const defaultFiles = pathsIn('test')
  .flatMap(pathsIn)
  .filter((file) => file.endsWith('.test.js') && (values.full || !file.endsWith('.full.test.js')));
const files = positionals.length > 0 ? positionals : isWindows ? PORTABLE_TESTS : defaultFiles;

// Test files run in parallel, so everything that they share is installed first.
[...RELEASES, ...(values.full ? [...OLD_RELEASES, ...RELEASES_AROUND_CHANGES] : [OLD_RELEASES[1]])].forEach(
  nodeRelease,
);
if (!isWindows) {
  nodeRelease(UNTESTED_RELEASE);
  const source = files.map((file) => fs.readFileSync(path.resolve(root, file), 'utf8')).join('\n');
  const installs = ['bench/workloads', 'examples/express', ...pathsIn('test/installs')];
  installs.filter((name) => values.full || source.includes(name)).forEach(installed);
}

if (positionals.length === 0 && !isWindows) run('cargo', ['test', '--workspace', '--locked']);
// By default Node leaves one core idle, which is half of a two-core machine.
const concurrency = `--test-concurrency=${os.availableParallelism()}`;
run(process.execPath, ['--test', '--test-reporter=spec', concurrency, ...files]);
