'use strict';
// Records who made a `require` function, which may not be the file that it names.
const { outerCallerOf } = require('../host/caller.js');
const { Module } = require('../host/intrinsics.js');
const { setRecord } = require('./records.js');

const inherited = Module.createRequire;

/** @param {string | URL} filename */
function createRequire(filename) {
  const created = inherited(filename);
  const creator = outerCallerOf(createRequire, Module.createRequire, 'createRequire');
  // The module behind the function shows only in this call.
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
