'use strict';
// Builds a layer, which is a pair of resolve and load hooks, for this thread or for the loader thread.
//
// The inner layer replaces Node's default resolution and file reading. When another tool adds hooks, an outer layer is
// registered above them. It sees each specifier as it was written, and verifies each file before those hooks read it.
const { includes, then } = require('../host/intrinsics.js');
const { createLoad } = require('./load.js');
const { createResolve } = require('./resolve.js');

/**
 * @typedef {(subject: string, context: any, next: Function) => any} Hook
 * @typedef {object} LayerOptions
 * @property {boolean} isInner
 * @property {boolean} isAsync True if `next` returns a promise.
 * @property {() => boolean} hasHooksBelow True if another tool's hooks run between this layer and Node.
 *
 * @typedef {object} ThreadHelpers
 * @property {(value: any, step: (result: any) => any) => any} after Calls `step` with the result of `next`, after
 *   waiting for it in the loader thread.
 * @property {(context: any) => boolean} isForRequire True if Node called the hook for a `require`.
 *
 * @typedef {LayerOptions & ThreadHelpers} Layer
 */

/** @type {ThreadHelpers} */
const IN_THREAD = {
  after: (value, step) => step(value),
  isForRequire: (context) => context.importAttributes === undefined && includes(context.conditions ?? [], 'require'),
};
/** @type {ThreadHelpers} */
const IN_LOADER_THREAD = { after: then, isForRequire: () => false };

/**
 * Wraps a hook so that its errors reach the main thread intact. Under `--frozen-intrinsics`, an error loses its code
 * and message between threads unless it has its own `constructor` property.
 * @param {Hook} hook
 * @returns {Hook}
 */
const withIntactErrors = (hook) => async (subject, context, next) => {
  try {
    return await hook(subject, context, next);
  } catch (error) {
    if (error instanceof Error && Object.isFrozen(Error.prototype)) {
      Reflect.defineProperty(error, 'constructor', { value: error.constructor });
    }
    throw error;
  }
};

/** @param {LayerOptions} options */
function createLayer(options) {
  const layer = { ...options, ...(options.isAsync ? IN_LOADER_THREAD : IN_THREAD) };
  const resolve = createResolve(layer);
  const load = createLoad(layer);
  return options.isAsync ? { resolve: withIntactErrors(resolve), load: withIntactErrors(load) } : { resolve, load };
}

module.exports = Object.freeze({ createLayer });
