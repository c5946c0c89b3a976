'use strict';
// Whose code each CommonJS module runs, kept where the module cannot change it.
const { createCache } = require('./cache.js');

/**
 * @typedef {object} ModuleRecord
 * @property {string | null} filename The file in whose name the module requires.
 * @property {string} owner The script whose code does the requiring.
 * @property {string | undefined} compiler The script of a tool that compiled it in Node's place, and so made its `require`.
 * @property {import('./cache.js').ModuleCache} cache
 */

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

  /** @param {any} module @param {string | null} filename @param {string} owner @param {string} [compiler] */
  static setRecord(module, filename, owner, compiler) {
    const recorded = #record in module ? module : new Recorded(module);
    recorded.#record = { filename, owner, compiler, cache: createCache(filename ?? '') };
  }

  /**
   * Nothing for a module that we did not see compiled, or that has since taken another name.
   * @param {any} module
   * @returns {ModuleRecord | undefined}
   */
  static recordOf(module) {
    const record = typeof module === 'object' && module !== null && #record in module ? module.#record : undefined;
    return record !== undefined && record.filename === module.filename ? record : undefined;
  }
}

module.exports = Object.freeze({ recordOf: Recorded.recordOf, setRecord: Recorded.setRecord });
