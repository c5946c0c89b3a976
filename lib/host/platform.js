'use strict';
// Where this package is, and its binaries for this platform.
const { existsSync, readFileSync } = require('node:fs');
const { toNamespacedPath } = require('node:path');
const { folderOf, inFolder } = require('./paths.js');

const home = folderOf(folderOf(__dirname));
/** @type {Record<string, string | undefined>} */
const MUSL_LOADERS = { x64: '/lib/ld-musl-x86_64.so.1', arm64: '/lib/ld-musl-aarch64.so.1' };

/** The folders of `native` that may fit. There are two only where the C library cannot be told. */
function platformsToTry() {
  const platform = `${process.platform}-${process.arch}`;
  if (process.platform !== 'linux') return [platform];
  try {
    // One call settles it on most machines. Node's own report on the C library would take milliseconds.
    const mayBeMusl = existsSync(MUSL_LOADERS[process.arch] ?? '/proc/self/maps');
    const isMusl = mayBeMusl && /\/ld-musl-|musl\/libc\.so/.test(readFileSync('/proc/self/maps', 'latin1'));
    return [isMusl ? `${platform}-musl` : platform];
  } catch {
    return [platform, `${platform}-musl`];
  }
}

/** @param {string[]} platforms @param {NodeJS.ErrnoException[]} failures */
function noUsableBinary(platforms, failures) {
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
 * Opens an addon. No environment variable can point this at another file.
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
      // Without this, Windows opens no path of more than 260 characters.
      process.dlopen(addon, toNamespacedPath(file));
      return addon.exports;
    } catch (failure) {
      failures.push(failure);
    }
  }
  throw noUsableBinary(platforms, failures);
}

module.exports = Object.freeze({ home, loadAddon, platformsToTry });
