'use strict';
// `npm run release -- [--check] [PLATFORM...]`: writes the tarball and its checksums to `dist/`, for all platforms or
// the named ones. `--check` adds the checks that are too slow for every change: the full tests, the fuzz targets, and a
// test of the tarball on each system.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { writeBundle } = require('../bundle.js');
const { root } = require('../provision.js');
const { compile } = require('./compile.js');
const { TARGETS, choosePlatforms } = require('./targets.js');
const { run } = require('./tools.js');

/**
 * Copies the package to `stage`, without this machine's addons and without the `prepare` script that would build them.
 * @param {string} stage
 */
function copyPackage(stage) {
  const packageJson = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
  const names = new Set([
    'README.md',
    'LICENSE',
    ...packageJson.files.map((/** @type {string} */ name) => name.split('/')[0]),
  ]);
  names.delete('native');
  for (const name of names) fs.cpSync(path.join(root, name), path.join(stage, name), { recursive: true });
  packageJson.scripts = { build: packageJson.scripts.build, 'build:shim': packageJson.scripts['build:shim'] };
  delete packageJson.devDependencies;
  fs.writeFileSync(path.join(stage, 'package.json'), `${JSON.stringify(packageJson, null, 2)}\n`);
}

/**
 * Returns a line in the format that `sha256sum --check` reads.
 * @param {string} folder
 * @param {string} name
 */
const checksumLine = (folder, name) =>
  `${createHash('sha256')
    .update(fs.readFileSync(path.join(folder, name)))
    .digest('hex')}  ${name}\n`;

/**
 * Builds the release into `dist`, and returns the path of the tarball.
 * @param {import('./targets.js').Platform[]} platforms
 * @param {string} dist
 */
function release(platforms, dist) {
  const stage = fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-release-'));
  try {
    compile(platforms, path.join(stage, 'native'));
    copyPackage(stage);
    writeBundle(stage);
    fs.rmSync(dist, { recursive: true, force: true });
    fs.mkdirSync(dist, { recursive: true });
    execFileSync('npm', ['pack', '--loglevel=error', '--pack-destination', dist], { cwd: stage });
    const [tarball] = fs.readdirSync(dist);
    const addons = platforms.flatMap((platform) => [
      `native/${platform}/command.node`,
      `native/${platform}/enforce.node`,
    ]);
    fs.writeFileSync(path.join(dist, 'SHA256SUMS'), checksumLine(dist, tarball));
    fs.writeFileSync(path.join(dist, 'SHA256SUMS.native'), addons.map((name) => checksumLine(stage, name)).join(''));
    return path.join(dist, tarball);
  } finally {
    fs.rmSync(stage, { recursive: true, force: true });
  }
}

if (require.main === module) {
  const { values, positionals } = parseArgs({ options: { check: { type: 'boolean' } }, allowPositionals: true });
  if (values.check && positionals.length > 0) {
    console.error('--check takes no platform names. To test one system, run `npm run test:platforms -- SYSTEM`.');
    process.exit(2);
  }
  if (values.check) {
    run('npm', ['run', 'test:full'], { cwd: root });
    run('npm', ['run', 'fuzz'], { cwd: root });
  }
  const tarball = release(choosePlatforms(positionals, Object.keys(TARGETS)), path.join(root, 'dist'));
  if (values.check) run('npm', ['run', 'test:platforms', '--', '--tarball', tarball], { cwd: root });
  console.log(tarball);
}

module.exports = { release };
