'use strict';
// What is known of each CommonJS module, kept where the module cannot change it.
const { Module, intrinsics } = require('./thread.js');

const { lastIndexOf, slice } = intrinsics;
const { _nodeModulePaths } = Module;

/**
 * @typedef {object} Folder
 * @property {string} path
 * @property {Record<string, string>} found Where each specifier was found. A folder's modules share this, as in Node.
 * @property {string[] | undefined} searchPaths
 *
 * @typedef {object} ModuleRecord
 * @property {string} filename The file in whose name the module requires.
 * @property {string} owner The file whose code does the requiring.
 * @property {Record<string, string>} targets What each admitted specifier stands for.
 * @property {Folder} folder
 */

/** @returns {any} */
const dictionary = () => ({ __proto__: null });
const folders = dictionary();

/** @param {string} filename @returns {Folder} */
function folderOf(filename) {
  const slash = lastIndexOf(filename, '/');
  const path = slash < 0 ? '.' : slice(filename, 0, slash || 1);
  return (folders[path] ??= { path, found: dictionary(), searchPaths: undefined });
}

/** Lets a subclass put its private field on an object that exists already. */
class Existing {
  /** @param {object} object */
  constructor(object) {
    return object;
  }
}

/** A private field is as hidden as a `WeakMap`, and costs the garbage collector less. */
class Recorded extends Existing {
  /** @type {ModuleRecord | undefined} */
  #record;

  /** @param {object} module */
  constructor(module) {
    super(module);
  }

  /** @param {any} module @param {string} filename @param {string} owner */
  static enrol(module, filename, owner) {
    const recorded = #record in module ? module : new Recorded(module);
    recorded.#record = { filename, owner, targets: dictionary(), folder: folderOf(filename) };
  }

  /**
   * Nothing for a module that we did not compile, or that has since taken another name.
   * @param {any} module
   * @returns {ModuleRecord | undefined}
   */
  static recordOf(module) {
    const record = typeof module === 'object' && module !== null && #record in module ? module.#record : undefined;
    return record !== undefined && record.filename === module.filename ? record : undefined;
  }
}

/** A module's `paths`, which Node would work out again for each file. Nothing if Node should. @param {unknown} filename */
function searchPathsFor(filename) {
  if (typeof filename !== 'string' || filename[0] !== '/' || Module._nodeModulePaths !== _nodeModulePaths) {
    return undefined;
  }
  const folder = folderOf(filename);
  const paths = /** @type {string[]} */ (folder.searchPaths ??= _nodeModulePaths(folder.path));
  const copy = [];
  for (let i = 0; i < paths.length; i++) copy[i] = paths[i];
  return copy;
}

module.exports = Object.freeze({ enrol: Recorded.enrol, recordOf: Recorded.recordOf, searchPathsFor });
