'use strict';
// Replaces a function of Node or V8 with a wrapper, so that the application notices as little as possible.
const { Proxy, apply, define, dictionary, slice, sourceOf } = require('./intrinsics.js');

const NATIVE_END = '[native code] }';
const NO_TRAPS = Object.freeze(dictionary());

/**
 * @template {Function} F
 * @param {Function} original
 * @param {F} wrapper
 * @returns {F}
 */
function withNameOf(original, wrapper) {
  define(wrapper, 'name', { value: original.name });
  define(wrapper, 'length', { value: original.length });
  return wrapper;
}

/**
 * Gives `wrapper` the name and length of `original`. Libraries such as lodash use a built-in function only if its
 * source text says `[native code]`. The text of a proxy always does, so the wrapper of a native function gets one.
 * @template {Function} F
 * @param {Function} original
 * @param {F} wrapper
 * @returns {F}
 */
function looksLike(original, wrapper) {
  withNameOf(original, wrapper);
  return slice(sourceOf(original), -NATIVE_END.length) === NATIVE_END ? new Proxy(wrapper, NO_TRAPS) : wrapper;
}

/**
 * Replaces `owner[method]` with the result of `createWrapper`. It does nothing if there is no such method.
 * @param {any} owner
 * @param {string} method
 * @param {(original: any) => Function} createWrapper
 */
function wrap(owner, method, createWrapper) {
  const original = owner[method];
  if (typeof original === 'function') owner[method] = looksLike(original, createWrapper(original));
}

/**
 * Like `wrap`, for a native function that ignores `this`. A bound function also shows `[native code]`, and is much
 * cheaper to call than a proxy.
 * @type {typeof wrap}
 */
function wrapStatic(owner, method, createWrapper) {
  const original = owner[method];
  owner[method] = withNameOf(original, createWrapper(original).bind(owner));
}

/**
 * Calls `listener` with the arguments of each call to `owner[method]`, before the method runs.
 * @param {any} owner
 * @param {string} method
 * @param {(...args: any[]) => void} listener
 */
function beforeEachCall(owner, method, listener) {
  wrap(owner, method, (original) => {
    /**
     * @this {unknown}
     * @param {unknown[]} args
     */
    return function (...args) {
      apply(listener, undefined, args);
      return apply(original, this, args);
    };
  });
}

module.exports = Object.freeze({ beforeEachCall, looksLike, wrap, wrapStatic });
