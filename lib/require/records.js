'use strict';
// Records whose code each CommonJS module runs, in a place that the module cannot change.
const { createCache } = require('./cache.js');

/**
 * @typedef {object} ModuleRecord
 * @property {string | null} filename The file on whose behalf the module requires others.
 * @property {string} owner The script whose code makes the `require` calls.
 * @property {string | undefined} compiler The script of the tool, if any, that compiled the module instead of Node
 *   and so created its `require` function.
 * @property {import('./cache.js').ModuleCache} cache
 */

/** Returns the given object from its constructor, so that a subclass adds its private field to that object. */
class ExistingObject {
  /** @param {object} object */
  constructor(object) {
    return object;
  }
}

/** Keeps the record in a private field, which is as hidden as a `WeakMap` and cheaper for the garbage collector. */
class RecordedModule extends ExistingObject {
  /** @type {ModuleRecord | undefined} */
  #record;

  /** @param {object} module */
  constructor(module) {
    super(module);
  }

  /**
   * @param {any} module
   * @param {string | null} filename
   * @param {string} owner
   * @param {string} [compiler]
   */
  static setRecord(module, filename, owner, compiler) {
    const recorded = #record in module ? module : new RecordedModule(module);
    recorded.#record = { filename, owner, compiler, cache: createCache(filename ?? '') };
  }

  /**
   * Returns `undefined` if the shim did not see the module compiled, or if its `filename` has changed since.
   * @param {any} module
   * @returns {ModuleRecord | undefined}
   */
  static recordOf(module) {
    const record = typeof module === 'object' && module !== null && #record in module ? module.#record : undefined;
    return record !== undefined && record.filename === module.filename ? record : undefined;
  }
}

module.exports = Object.freeze({ recordOf: RecordedModule.recordOf, setRecord: RecordedModule.setRecord });
