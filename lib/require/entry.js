'use strict';
// Handles the entry point. No dependency rule applies to it, because no module requires it. Node reads its
// `package.json` before any hook runs, so that file is verified here.
const { enforcer } = require('../host/addon.js');
const { Module } = require('../host/intrinsics.js');
const { isAbsolute } = require('../host/paths.js');
const { isMainThread } = require('../host/thread.js');

const entryPoint = isAbsolute(process.argv[1]) ? process.argv[1] : undefined;

/**
 * @param {string} specifier
 * @param {unknown} parent
 * @param {unknown} isMain
 */
const isEntry = (specifier, parent, isMain) => !parent && isMain === true && specifier === entryPoint;

/** @param {import('../host/start.js').Thread} thread */
function guardEntry({ mode, hasEntryFile }) {
  const { runMain } = Module;
  Module.runMain = function (/** @type {unknown} */ entry = process.argv[1]) {
    if (typeof entry === 'string') enforcer.verifyEntry(entry);
    return runMain(entry);
  };
  // Under `--import`, Node is already inside `runMain`, so the wrapper above will not be called.
  if (mode === 'import' && isMainThread && hasEntryFile && entryPoint !== undefined) enforcer.verifyEntry(entryPoint);
}

module.exports = Object.freeze({ guardEntry, isEntry });
