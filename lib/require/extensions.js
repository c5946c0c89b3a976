'use strict';
// Tells our extension handlers from those that other tools have put in `require.extensions`.
const { Module, exec, getPrototypeOf, includes, ownKeys, slice } = require('../host/intrinsics.js');

const TYPESCRIPT = /\.[cm]?ts$/;
/** Early releases of Node 24 have handlers for TypeScript, which read a file as another tool's do. */
const forTypeScript = ['.ts', '.cts', '.mts'].map((extension) => Module._extensions[extension]);
/** @type {unknown[]} */
let own = [];

/** @param {unknown[]} handlers */
function ownHandlers(...handlers) {
  own = handlers;
}

/** @param {unknown} filename @returns {filename is string} */
const isScript = (filename) =>
  typeof filename === 'string' && (slice(filename, -3) === '.js' || slice(filename, -4) === '.cjs');

/** @param {unknown} filename The file that is about to be loaded. */
function hasOtherHandlers(filename) {
  const handlers = Module._extensions;
  // Node looks a handler up by name, so one that is hidden or inherited counts.
  if (getPrototypeOf(handlers) !== null) return true;
  const extensions = ownKeys(handlers);
  for (let i = 0; i < extensions.length; i++) {
    const handler = handlers[extensions[i]];
    if (includes(own, handler)) continue;
    const isNodes = exec(TYPESCRIPT, String(extensions[i])) !== null && includes(forTypeScript, handler);
    if (!isNodes || (typeof filename === 'string' && exec(TYPESCRIPT, filename) !== null)) return true;
  }
  return false;
}

module.exports = Object.freeze({ hasOtherHandlers, isScript, ownHandlers });
