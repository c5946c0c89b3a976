'use strict';
// Cross-compiles both addons for the platforms of a release.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { copyAddons } = require('../addons.js');
const { root } = require('../provision.js');
const { GLIBC, TARGETS } = require('./targets.js');
const { installRust, installZig, run } = require('./tools.js');

const output = path.join(root, 'target/cross');

/**
 * Creates empty libraries for the Windows build. The linker asks for them, but the addon looks up Node's functions when
 * it is loaded. Returns their directory.
 */
function emptyLibraries() {
  const folder = path.join(output, 'empty-libraries');
  if (!fs.existsSync(folder)) {
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(path.join(folder, 'libnode.dll'), '');
    for (const name of ['node', 'ssp', 'ssp_nonshared']) {
      fs.writeFileSync(path.join(folder, `lib${name}.a`), '!<arch>\n');
    }
  }
  return folder;
}

/** @param {string} target */
function flagsFor(target) {
  return [
    // Without these, a panic message would show the paths of the build machine.
    `--remap-path-prefix=${os.homedir()}=~`,
    `--remap-path-prefix=${root}=.`,
    // Rust strips a macOS library with a program that Debian's Rust lacks.
    ...(target.endsWith('darwin') ? ['-Cstrip=none', '-Clink-arg=-Wl,-S,-x'] : []),
    ...(target.endsWith('musl') ? ['-Ctarget-feature=-crt-static'] : []),
    ...(target.includes('windows') ? [`-Clink-arg=${path.join(__dirname, 'exports.def')}`] : []),
  ];
}

/**
 * Fails if a binary would not load on the oldest Linux that Node supports.
 * @param {string} file
 */
function checkGlibc(file) {
  const versions = fs.readFileSync(file, 'latin1').match(/(?<=\0GLIBC_)[\w.]+(?=\0)/g) ?? [];
  const tooNew = versions.find((version) => version.localeCompare(GLIBC, 'en', { numeric: true }) > 0);
  if (tooNew !== undefined) throw new Error(`${file} needs glibc ${tooNew}, but a release must run on glibc ${GLIBC}.`);
}

/**
 * Runs a Cargo command for all the platforms at once, so that the other cores stay busy while one target is linked.
 * @param {string} command
 * @param {import('./targets.js').Platform[]} platforms
 * @param {string[]} [more]
 */
function cargo(command, platforms, more = []) {
  const targets = platforms.map((platform) => TARGETS[platform]);
  const [zig, rust] = [installZig(), installRust(targets)];
  const perTarget = targets.flatMap((target) => [
    `--target=${target.endsWith('linux-gnu') ? `${target}.${GLIBC}` : target}`,
    `--config=target.${target}.rustflags=${JSON.stringify(flagsFor(target))}`,
  ]);
  const args = [command, '--release', '--locked', '--workspace', '--keep-going', '--target-dir', output, ...perTarget];
  // Either RUSTFLAGS variable would override the flags above, so both are unset.
  const env = { LIBNODE_PATH: emptyLibraries(), RUSTFLAGS: undefined, CARGO_ENCODED_RUSTFLAGS: undefined };
  run(zig.zigbuild, [...args, ...rust.args, ...more], {
    cwd: root,
    env: { ...process.env, ...zig.env, ...rust.env, ...env },
  });
}

/**
 * @param {import('./targets.js').Platform[]} platforms
 * @param {string} native The directory that receives one subdirectory for each platform.
 */
function compile(platforms, native) {
  console.error(`Building for ${platforms.join(', ')}`);
  cargo('zigbuild', platforms);
  for (const platform of platforms) {
    copyAddons(path.join(output, TARGETS[platform], 'release'), path.join(native, platform)).forEach(checkGlibc);
  }
}

module.exports = { cargo, compile };
