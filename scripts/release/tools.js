'use strict';
// Installs the tools that a release needs: Zig as the linker, Rust's standard library for each target, and cargo-fuzz.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { root } = require('../provision.js');

const ZIG = '0.15.2';
const CARGO_ZIGBUILD = '0.24.1';
const CARGO_FUZZ = '0.13.2';
/** Debian's current Rust, with the source of the standard library. */
const DEBIAN_RUST = ['rustc-web', 'cargo-web', 'rust-web-clippy', 'rust-web-src'];

/**
 * @param {string} program
 * @param {string[]} args
 * @param {import('node:child_process').ExecFileSyncOptions} [options]
 */
const run = (program, args, options) => void execFileSync(program, args, { stdio: ['ignore', 2, 2], ...options });

/**
 * @param {string} program
 * @param {string[]} args
 */
const outputOf = (program, args) => spawnSync(program, args, { encoding: 'utf8' }).stdout ?? '';

/** @param {string[]} names */
function installDebianPackages(names) {
  const missing = names.filter((name) => outputOf('dpkg-query', ['-Wf', '${db:Status-Status}', name]) !== 'installed');
  if (missing.length === 0) return;
  console.error(`Installing ${missing.join(', ')}`);
  const [program, ...words] = [...(process.getuid?.() === 0 ? [] : ['sudo']), 'env', 'DEBIAN_FRONTEND=noninteractive'];
  run(program, [...words, 'apt-get', 'update', '-qq']);
  run(program, [...words, 'apt-get', 'install', '-qqy', '--no-install-recommends', ...missing]);
}

/**
 * Installs Python packages into `.cache/<name>` on first use, and returns that directory.
 * @param {string} name
 * @param {string[]} args The arguments for `pip install`.
 */
function installFromPyPI(name, args) {
  const folder = path.join(root, '.cache', name);
  if (!fs.existsSync(folder)) {
    run('python3', ['-m', 'pip', 'install', '--quiet', '--upgrade', '--target', `${folder}.partial`, ...args]);
    fs.renameSync(`${folder}.partial`, folder);
  }
  return folder;
}

/** Returns the paths of Zig and cargo-zigbuild, and the environment variable that tells cargo-zigbuild where Zig is. */
function installZig() {
  const folder = installFromPyPI(`zig-${ZIG}`, [`ziglang==${ZIG}`, `cargo-zigbuild==${CARGO_ZIGBUILD}`]);
  const zig = path.join(folder, 'ziglang/zig');
  return { zig, zigbuild: path.join(folder, 'bin/cargo-zigbuild'), env: { CARGO_ZIGBUILD_ZIG_PATH: zig } };
}

/** Builds cargo-fuzz from crates.io on first use, and returns the path of the program. */
function installCargoFuzz() {
  const folder = path.join(root, '.cache', `cargo-fuzz-${CARGO_FUZZ}`);
  const program = path.join(folder, 'bin/cargo-fuzz');
  // It only starts Cargo, so optimizing it would gain nothing.
  const args = ['install', 'cargo-fuzz', '--version', CARGO_FUZZ, '--locked', '--debug', '--root', folder];
  if (!fs.existsSync(program)) run('cargo', args);
  return program;
}

/**
 * Makes sure that Rust can build for `targets`. On Debian 12 the standard library is built from source, so that a
 * release needs only package registries.
 * @param {string[]} targets
 * @returns {{ args: string[], env: NodeJS.ProcessEnv }} The arguments and environment variables to add to each Cargo
 *   command.
 */
function installRust(targets) {
  const present = outputOf('rustup', ['target', 'list', '--installed']).split('\n');
  if (targets.every((target) => present.includes(target))) return { args: [], env: {} };
  if (!outputOf('cat', ['/etc/debian_version']).startsWith('12.')) {
    run('rustup', ['target', 'add', ...targets]);
    return { args: [], env: {} };
  }
  installDebianPackages(DEBIAN_RUST);
  return {
    args: ['-Zbuild-std=std,panic_unwind'],
    env: { PATH: `/usr/bin:${process.env.PATH}`, CARGO: '/usr/bin/cargo', RUSTC_BOOTSTRAP: '1' },
  };
}

module.exports = { installCargoFuzz, installDebianPackages, installFromPyPI, installRust, installZig, run };
