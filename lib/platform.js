'use strict';
// What this platform and this version of Node offer.

const home = __dirname.slice(0, -'/lib'.length);
const [major, minor, patch] = process.versions.node.split('.').map(Number);

/** Another release may have a route that nothing here checks. */
const isSupported = (major === 20 && minor >= 19) || (major === 22 && minor >= 12) || major === 24 || major === 26;
/** Before 22.22.3 and 24.14, `module.registerHooks` is missing, or skips or repeats some calls. */
const hasHooksApi =
  major === 22 ? minor > 22 || (minor === 22 && patch >= 3) : major > 24 || (major === 24 && minor >= 14);

/**
 * Opens an addon. No environment variable can point this at another file.
 * @template {keyof import('./addon-types').Addons} Name
 * @param {Name} name
 * @returns {import('./addon-types').Addons[Name]}
 */
function loadAddon(name) {
  const platform = `${process.platform}-${process.arch}`;
  const addon = { exports: /** @type {any} */ ({}) };
  try {
    process.dlopen(addon, `${home}/native/${platform}/${name === 'command' ? 'command' : 'enforce'}.node`);
  } catch (cause) {
    const { code, message } = /** @type {NodeJS.ErrnoException} */ (cause);
    const fix =
      code === 'ERR_DLOPEN_DISABLED'
        ? 'Remove --no-addons, and pass --allow-addons with --permission.'
        : `To build one, install Rust 1.95 or later and run \`npm run build\` in ${home}.`;
    throw Object.assign(new Error(`policy-hook has no usable binary for ${platform}. ${fix}\n${message}`), { code });
  }
  return addon.exports;
}

module.exports = Object.freeze({ hasHooksApi, home, isSupported, loadAddon, major });
