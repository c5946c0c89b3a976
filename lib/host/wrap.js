'use strict';
// Puts a function of ours in the place of one of Node's or V8's, so that a program sees as little change as can be.
const { Proxy, apply, define, dictionary, exec, sourceOf } = require('./intrinsics.js');

const NO_TRAPS = Object.freeze(dictionary());

/**
 * Gives `wrapper` the name and length of `original`. Libraries such as lodash trust a function of V8's only if its
 * text says that it is native, as that of any proxy does.
 * @template {Function} F @param {Function} original @param {F} wrapper @returns {F}
 */
function looksLike(original, wrapper) {
  define(wrapper, 'name', { value: original.name });
  define(wrapper, 'length', { value: original.length });
  return exec(/\[native code\] \}$/, sourceOf(original)) === null ? wrapper : new Proxy(wrapper, NO_TRAPS);
}

/** @param {any} owner @param {string} method It may be absent. @param {(inherited: any) => Function} createWrapper */
function wrap(owner, method, createWrapper) {
  const inherited = owner[method];
  if (typeof inherited === 'function') owner[method] = looksLike(inherited, createWrapper(inherited));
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

module.exports = Object.freeze({ before, looksLike, wrap });
