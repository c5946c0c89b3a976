'use strict';
// Detects handlers that other tools have added to `require.extensions`.
const { Module, exec, getPrototypeOf, includes, ownKeys, slice } = require('../host/intrinsics.js');

const TYPESCRIPT = /\.[cm]?ts$/;
/** Early releases of Node 24 have their own TypeScript handlers, which read the file as another tool's would. */
const nodeTypeScriptHandlers = ['.ts', '.cts', '.mts'].map((extension) => Module._extensions[extension]);
/** @type {unknown[]} */
let ourHandlers = [];

/** @param {unknown[]} handlers */
function setOwnHandlers(...handlers) {
  ourHandlers = handlers;
}

/**
 * @param {unknown} filename
 * @returns {filename is string}
 */
const isScript = (filename) =>
  typeof filename === 'string' && (slice(filename, -3) === '.js' || slice(filename, -4) === '.cjs');

/**
 * True if a handler that is not ours may read the file.
 * @param {unknown} filename The file that is about to be loaded.
 */
function hasOtherHandlers(filename) {
  const handlers = Module._extensions;
  // Node looks a handler up by name, so inherited and non-enumerable handlers count too.
  if (getPrototypeOf(handlers) !== null) return true;
  const extensions = ownKeys(handlers);
  for (let i = 0; i < extensions.length; i++) {
    const handler = handlers[extensions[i]];
    if (includes(ourHandlers, handler)) continue;
    const isNodeHandler = exec(TYPESCRIPT, String(extensions[i])) !== null && includes(nodeTypeScriptHandlers, handler);
    if (!isNodeHandler || (typeof filename === 'string' && exec(TYPESCRIPT, filename) !== null)) return true;
  }
  return false;
}

module.exports = Object.freeze({ hasOtherHandlers, isScript, setOwnHandlers });
