'use strict';
// Copies the libraries that Cargo builds to the file names that lib/host/platform.js loads.
const fs = require('node:fs');
const path = require('node:path');

const CRATES = { 'enforce.node': 'policy_hook', 'command.node': 'policy_cli' };

/**
 * @param {string} crate
 * @param {string} platform
 */
function libraryOf(crate, platform) {
  if (platform.startsWith('win32')) return `${crate}.dll`;
  return `lib${crate}.${platform.startsWith('darwin') ? 'dylib' : 'so'}`;
}

/**
 * Copies both addons, and returns their new paths.
 * @param {string} built Cargo's output directory.
 * @param {string} folder The destination, whose name is the platform, such as `native/linux-x64`.
 */
function copyAddons(built, folder) {
  fs.mkdirSync(folder, { recursive: true });
  return Object.entries(CRATES).map(([addon, crate]) => {
    // Copy and then rename, because overwriting an addon would crash every process that has it loaded.
    const file = path.join(folder, addon);
    fs.copyFileSync(path.join(built, libraryOf(crate, path.basename(folder))), `${file}.${process.pid}`);
    fs.renameSync(`${file}.${process.pid}`, file);
    return file;
  });
}

module.exports = { copyAddons };
