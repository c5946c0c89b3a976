'use strict';
// Guards `module.createRequire`. It records the script that made the call, which can pass the name of any file.
const { outerCallerOf } = require('../host/caller.js');
const { Module } = require('../host/intrinsics.js');
const { setRecord } = require('./records.js');

const original = Module.createRequire;

/** @param {string | URL} filename */
function createRequire(filename) {
  const created = original(filename);
  const creator = outerCallerOf(createRequire, Module.createRequire, 'createRequire');
  // Node does not expose the module object behind the new function, except by passing it to `_resolveLookupPaths`.
  const lookup = Module._resolveLookupPaths;
  Module._resolveLookupPaths = (/** @type {string} */ _, /** @type {any} */ module) =>
    setRecord(module, module.filename, creator);
  try {
    created.resolve.paths('.');
  } finally {
    Module._resolveLookupPaths = lookup;
  }
  return created;
}

function guardCreateRequire() {
  Module.createRequire = createRequire;
}

module.exports = Object.freeze({ guardCreateRequire });
