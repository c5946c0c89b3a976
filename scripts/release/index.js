'use strict';
// Writes the tarball for all platforms, or for those that are named, to `dist/` with its checksums.
// With --check, it also runs what is too slow for every change: the full tests, and the tarball on each system.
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

/** Copies the package, without this machine's binaries and without the script that would build them. @param {string} stage */
function copyPackage(stage) {
  const descriptor = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
  const names = new Set([
    'README.md',
    'LICENSE',
    ...descriptor.files.map((/** @type {string} */ name) => name.split('/')[0]),
  ]);
  names.delete('native');
  for (const name of names) fs.cpSync(path.join(root, name), path.join(stage, name), { recursive: true });
  descriptor.scripts = { build: descriptor.scripts.build, 'build:shim': descriptor.scripts['build:shim'] };
  delete descriptor.devDependencies;
  fs.writeFileSync(path.join(stage, 'package.json'), `${JSON.stringify(descriptor, null, 2)}\n`);
}

/** As `sha256sum --check` reads it. @param {string} folder @param {string} name */
const checksumLine = (folder, name) =>
  `${createHash('sha256')
    .update(fs.readFileSync(path.join(folder, name)))
    .digest('hex')}  ${name}\n`;

/** Gives the tarball's path. @param {import('./targets.js').Platform[]} platforms @param {string} dist */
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
    console.error('--check tries every platform. Name none, or run `npm run test:platforms -- SYSTEM`.');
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
