'use strict';
// Finds this package's directory, and loads its addons for the current platform.
const { existsSync, readFileSync } = require('node:fs');
const { toNamespacedPath } = require('node:path');
const { folderOf, inFolder } = require('./paths.js');

/** The directory of this package. */
const home = folderOf(folderOf(__dirname));
/** @type {Record<string, string | undefined>} */
const MUSL_LOADERS = { x64: '/lib/ld-musl-x86_64.so.1', arm64: '/lib/ld-musl-aarch64.so.1' };

/** Returns the directories in `native/` that may suit this machine. There are two if the C library is unknown. */
function platformsToTry() {
  const platform = `${process.platform}-${process.arch}`;
  if (process.platform !== 'linux') return [platform];
  try {
    // On most machines one `existsSync` rules out musl. Asking `process.report` would take milliseconds.
    const mayBeMusl = existsSync(MUSL_LOADERS[process.arch] ?? '/proc/self/maps');
    const isMusl = mayBeMusl && /\/ld-musl-|musl\/libc\.so/.test(readFileSync('/proc/self/maps', 'latin1'));
    return [isMusl ? `${platform}-musl` : platform];
  } catch {
    return [platform, `${platform}-musl`];
  }
}

/**
 * @param {string[]} platforms
 * @param {NodeJS.ErrnoException[]} failures
 */
function noUsableBinaryError(platforms, failures) {
  const { code } = failures[0];
  const fix =
    code === 'ERR_DLOPEN_DISABLED'
      ? 'Remove --no-addons, and pass --allow-addons with --permission.'
      : `To build one, install Rust 1.95 or later and run \`npm run build\` in ${home}.`;
  const causes = failures.map(({ message }, i) => `\nLooked in ${inFolder(home, 'native', platforms[i])}: ${message}`);
  return Object.assign(new Error(`policy-hook has no usable binary for ${platforms[0]}. ${fix}${causes.join('')}`), {
    code,
  });
}

/**
 * Loads an addon. By design, no environment variable can make this load a different file.
 * @template {keyof import('./addon-types').Addons} Name
 * @param {Name} name
 * @returns {import('./addon-types').Addons[Name]}
 */
function loadAddon(name) {
  const platforms = platformsToTry();
  /** @type {any[]} */
  const failures = [];
  for (const platform of platforms) {
    const addon = { exports: /** @type {any} */ ({}) };
    try {
      const file = inFolder(home, 'native', platform, name === 'command' ? 'command.node' : 'enforce.node');
      // Windows needs the namespaced form to open a path of more than 260 characters.
      process.dlopen(addon, toNamespacedPath(file));
      return addon.exports;
    } catch (failure) {
      failures.push(failure);
    }
  }
  throw noUsableBinaryError(platforms, failures);
}

module.exports = Object.freeze({ home, loadAddon, platformsToTry });
