'use strict';
// What is known of each CommonJS module, kept where the module cannot change it.
const { lastIndexOf, slice, weakGet, weakSet } = require('./thread.js').intrinsics;

/**
 * @typedef {object} ModuleRecord
 * @property {string} filename The file in whose name the module requires.
 * @property {string} owner The file whose code does the requiring.
 * @property {Record<string, string>} targets What each admitted specifier stands for.
 * @property {Record<string, string>} found Where each was found. A folder's modules share it, as in Node.
 */

const records = new WeakMap();
/** @returns {any} */
const dictionary = () => ({ __proto__: null });
const foundByFolder = dictionary();

/** @param {any} module @param {string} filename @param {string} owner */
function enrol(module, filename, owner) {
  const found = foundByFolder[slice(filename, 0, lastIndexOf(filename, '/'))] ??= dictionary();
  weakSet(records, module, { filename, owner, targets: dictionary(), found });
}

/**
 * Nothing for a module that we did not compile, or that has since taken another name.
 * @param {any} module
 * @returns {ModuleRecord | undefined}
 */
function recordOf(module) {
  const record = weakGet(records, module);
  return record !== undefined && record.filename === module.filename ? record : undefined;
}

module.exports = Object.freeze({ enrol, recordOf });
