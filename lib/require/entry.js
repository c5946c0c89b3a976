'use strict';
// The entry point. No module asks for it, and Node reads a `package.json` for it before any hook hears of it.
const { enforcer } = require('../host/addon.js');
const { Module } = require('../host/intrinsics.js');
const { isAbsolute } = require('../host/paths.js');
const { isMainThread } = require('../host/thread.js');

const entryPoint = isAbsolute(process.argv[1]) ? process.argv[1] : undefined;

/** @param {string} specifier @param {unknown} parent @param {unknown} isMain */
const isEntry = (specifier, parent, isMain) => !parent && isMain === true && specifier === entryPoint;

/** @param {import('../host/start.js').Thread} thread */
function guardEntry({ mode, hasEntryFile }) {
  const { runMain } = Module;
  Module.runMain = function (/** @type {unknown} */ entry = process.argv[1]) {
    if (typeof entry === 'string') enforcer.verifyEntry(entry);
    return runMain(entry);
  };
  // An `--import` runs inside `runMain`.
  if (mode === 'import' && isMainThread && hasEntryFile && entryPoint !== undefined) enforcer.verifyEntry(entryPoint);
}

module.exports = Object.freeze({ guardEntry, isEntry });
