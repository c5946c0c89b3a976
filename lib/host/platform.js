'use strict';
// Where this package is, and its binaries for this platform.

const home = __dirname.slice(0, -'/lib/host'.length);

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

module.exports = Object.freeze({ home, loadAddon });
