'use strict';
// Installs the Node releases and npm packages that the demo, the tests and the benchmark need, each on first use.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.dirname(__dirname);
const PLATFORM = `${process.platform}-${process.arch}`;
const RELEASES = ['20.20.2', '22.24.0', '24.24.0', '26.15.1'];
/** The oldest supported releases, and the last release of Node 24 before `module.registerHooks` became reliable. */
const OLD_RELEASES = ['20.19.0', '22.12.0', '24.0.0', '24.13.0'];
/** The releases just before and just after each change to how Node reads its options. */
const RELEASES_AROUND_CHANGES = [
  ...['22.15.1', '22.16.0', '24.1.0', '24.2.0', '24.15.0', '24.16.0', '24.18.1', '24.19.0', '24.22.3', '24.23.0'],
  ...['26.0.0', '26.1.0', '26.2.0', '26.11.1', '26.12.0', '26.12.1'],
];
const UNTESTED_RELEASE = '25.9.0';
/** The test files that need no signals, FIFOs or shell, and so run on every system. */
const PORTABLE_TESTS = [
  'test/platforms/portable.test.js',
  'test/platforms/ignored-case.test.js',
  'test/platforms/windows.test.js',
];

/**
 * @param {string} cwd
 * @param {string[]} args
 */
function npm(cwd, args) {
  execFileSync('npm', [...args, '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'], {
    cwd,
    stdio: ['ignore', 2, 2],
    // On Windows, npm is a batch file and needs a shell.
    shell: process.platform === 'win32',
  });
}

/**
 * Runs `npm ci` in a directory of this repository if its lockfile has changed, and returns its absolute path.
 * @param {string} name
 */
function installed(name) {
  const folder = path.join(root, name);
  const lock = fs.readFileSync(path.join(folder, 'package-lock.json'), 'utf8');
  const stamp = path.join(folder, 'node_modules', '.installed');
  if (!fs.existsSync(stamp) || fs.readFileSync(stamp, 'utf8') !== lock) {
    console.error(`Installing the packages of ${name}`);
    npm(folder, ['ci']);
    fs.writeFileSync(stamp, lock);
  }
  return folder;
}

/**
 * @param {string} version
 * @param {string} platform
 */
function nodeReleaseFor(version, platform) {
  const folder = path.join(root, '.cache', platform === PLATFORM ? `node-${version}` : `node-${version}-${platform}`);
  const binary = path.join(folder, 'node_modules/release/bin', platform.startsWith('win32') ? 'node.exe' : 'node');
  if (!fs.existsSync(binary)) {
    const name = platform === 'darwin-arm64' ? `bin-${platform}` : platform.replace('win32', 'win');
    console.error(`Installing Node ${version} for ${platform}`);
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(path.join(folder, 'package.json'), '{}');
    // Without --force, npm refuses a package for another platform.
    npm(folder, ['install', '--force', '--no-bin-links', `release@npm:node-${name}@${version}`]);
  }
  return { version, major: parseInt(version), binary };
}

/** @param {string} version */
const nodeRelease = (version) => nodeReleaseFor(version, PLATFORM);

/**
 * Copies a directory tree with hard links. To change a file in the copy, replace it: writing to it changes the
 * original.
 * @param {string} from
 * @param {string} to
 */
function linkTree(from, to) {
  fs.mkdirSync(to, { recursive: true });
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), path.join(to, entry.name)];
    if (entry.isDirectory()) linkTree(source, target);
    else if (entry.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(source), target);
    // Commands write through hard links, so a test must not share a policy file with the install that it copied.
    else if (/^policy.*\.json$/.test(entry.name)) fs.copyFileSync(source, target);
    else {
      try {
        fs.linkSync(source, target);
      } catch {
        fs.copyFileSync(source, target);
      }
    }
  }
}

module.exports = {
  OLD_RELEASES,
  PORTABLE_TESTS,
  RELEASES,
  RELEASES_AROUND_CHANGES,
  UNTESTED_RELEASE,
  installed,
  linkTree,
  nodeRelease,
  nodeReleaseFor,
  root,
};
