'use strict';
// A pair of resolve and load hooks, for this thread or the loader thread.
//
// The inner layer stands in for Node's own search and read. Once another tool has hooks, an outer layer above
// them sees each specifier as it was written, and each file that they would read themselves.
const { includes, then } = require('../host/intrinsics.js');
const { createLoad } = require('./load.js');
const { createResolve } = require('./resolve.js');

/**
 * @typedef {(subject: string, context: any, next: Function) => any} Hook
 *
 * @typedef {object} Place
 * @property {boolean} isInner
 * @property {boolean} isAsync Whether `next` gives a promise.
 * @property {() => boolean} hasHooksBelow
 *
 * @typedef {object} Steps
 * @property {(value: any, step: (result: any) => any) => any} after Goes on from what `next` gave.
 * @property {(context: any) => boolean} isForRequire In-thread hooks are called for `require` too.
 *
 * @typedef {Place & Steps} Layer
 */

/** @type {Steps} */
const IN_THREAD = {
  after: (value, step) => step(value),
  isForRequire: (context) => context.importAttributes === undefined && includes(context.conditions ?? [], 'require'),
};
/** @type {Steps} */
const IN_LOADER_THREAD = { after: then, isForRequire: () => false };

/**
 * Under `--frozen-intrinsics`, an error leaves the loader thread without its code and message unless it has a
 * `constructor` of its own.
 * @param {Hook} hook
 * @returns {Hook}
 */
const keepingErrors = (hook) => async (subject, context, next) => {
  try {
    return await hook(subject, context, next);
  } catch (error) {
    if (error instanceof Error && Object.isFrozen(Error.prototype)) {
      Reflect.defineProperty(error, 'constructor', { value: error.constructor });
    }
    throw error;
  }
};

/** @param {Place} place */
function createLayer(place) {
  const layer = { ...place, ...(place.isAsync ? IN_LOADER_THREAD : IN_THREAD) };
  const resolve = createResolve(layer);
  const load = createLoad(layer);
  return place.isAsync ? { resolve: keepingErrors(resolve), load: keepingErrors(load) } : { resolve, load };
}

module.exports = Object.freeze({ createLayer });
