'use strict';
// Tells our extension handlers from those that other tools have put in `require.extensions`.
const { Module, includes, keys, slice } = require('../host/intrinsics.js');

/** Early releases of Node 24 have handlers for TypeScript, which read a file as another tool's do. */
const forTypeScript = ['.ts', '.cts', '.mts'].map((extension) => Module._extensions[extension]);
/** @type {unknown[]} */
let own = [];

/** @param {unknown[]} handlers */
function ownHandlers(...handlers) {
  own = handlers;
}

/** @param {string} [filename] The file that is about to be loaded. */
function hasOtherHandlers(filename = '') {
  const isScript = slice(filename, -3) === '.js' || slice(filename, -4) === '.cjs';
  const handlers = Module._extensions;
  const extensions = keys(handlers);
  for (let i = 0; i < extensions.length; i++) {
    const handler = handlers[extensions[i]];
    const isIdle = isScript && slice(extensions[i], -2) === 'ts' && includes(forTypeScript, handler);
    if (!isIdle && !includes(own, handler)) return true;
  }
  return false;
}

module.exports = Object.freeze({ hasOtherHandlers, ownHandlers });
