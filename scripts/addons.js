'use strict';
// From the libraries that Cargo writes to the addons that lib/host/platform.js looks for.
const fs = require('node:fs');
const path = require('node:path');

const CRATES = { 'enforce.node': 'policy_hook', 'command.node': 'policy_cli' };

/** @param {string} crate @param {string} platform */
function libraryOf(crate, platform) {
  if (platform.startsWith('win32')) return `${crate}.dll`;
  return `lib${crate}.${platform.startsWith('darwin') ? 'dylib' : 'so'}`;
}

/** Gives the addons' paths. @param {string} built Cargo's folder. @param {string} folder Named for its platform. */
function copyAddons(built, folder) {
  fs.mkdirSync(folder, { recursive: true });
  return Object.entries(CRATES).map(([addon, crate]) => {
    // Writing over an addon in place would crash every process that has it open.
    const file = path.join(folder, addon);
    fs.copyFileSync(path.join(built, libraryOf(crate, path.basename(folder))), `${file}.${process.pid}`);
    fs.renameSync(`${file}.${process.pid}`, file);
    return file;
  });
}

module.exports = { copyAddons };
