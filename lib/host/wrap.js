'use strict';
// Puts a function of ours in the place of one of Node's or V8's, so that a program sees as little change as can be.
const { Proxy, apply, define, dictionary, slice, sourceOf } = require('./intrinsics.js');

const NATIVE_END = '[native code] }';
const NO_TRAPS = Object.freeze(dictionary());

/** @template {Function} F @param {Function} original @param {F} wrapper @returns {F} */
function withNameOf(original, wrapper) {
  define(wrapper, 'name', { value: original.name });
  define(wrapper, 'length', { value: original.length });
  return wrapper;
}

/**
 * Gives `wrapper` the name and length of `original`. Libraries such as lodash trust a function of V8's only if its
 * text says that it is native, as that of any proxy does.
 * @template {Function} F @param {Function} original @param {F} wrapper @returns {F}
 */
function looksLike(original, wrapper) {
  withNameOf(original, wrapper);
  return slice(sourceOf(original), -NATIVE_END.length) === NATIVE_END ? new Proxy(wrapper, NO_TRAPS) : wrapper;
}

/** @param {any} owner @param {string} method It may be absent. @param {(inherited: any) => Function} createWrapper */
function wrap(owner, method, createWrapper) {
  const inherited = owner[method];
  if (typeof inherited === 'function') owner[method] = looksLike(inherited, createWrapper(inherited));
}

/**
 * The same for a function of V8's that has no use for `this`. A bound function says that it is native too, and
 * costs much less to call than a proxy.
 * @type {typeof wrap}
 */
function wrapStatic(owner, method, createWrapper) {
  const inherited = owner[method];
  owner[method] = withNameOf(inherited, createWrapper(inherited).bind(owner));
}

/** Has `prepare` see the arguments of each call. @param {any} owner @param {string} method @param {(...args: any[]) => void} prepare */
function before(owner, method, prepare) {
  wrap(owner, method, (inherited) => {
    /** @this {unknown} @param {unknown[]} args */
    return function (...args) {
      apply(prepare, undefined, args);
      return apply(inherited, this, args);
    };
  });
}

module.exports = Object.freeze({ before, looksLike, wrap, wrapStatic });
