'use strict';
// A guarded global is an accessor that cannot be redefined. Test tools and agents replace globals through their
// descriptors, so to them it still looks and acts like the plain property that it was.
const { apply, define, dictionary, hasOwn, set } = require('../host/intrinsics.js');
const { holderOf, userHolderOf } = require('./holder.js');

/**
 * @typedef {object} Guard
 * @property {(holder: import('./holder.js').Holder) => unknown} valueFor
 * @property {(holder: import('./holder.js').Holder, value: any, boundary: Function) => void} replace
 * @typedef {Guard & { enumerable: boolean, get: Function }} Guarded
 */

const [hostProcess, globals] = [process, globalThis];
/** @type {Record<string, Guarded | undefined>} */
const onProcess = dictionary();
/** @type {Record<string, Guarded | undefined>} */
const onGlobal = dictionary();

/** @param {object} owner @param {string} name @param {boolean} enumerable @param {Guard} guard */
function guardProperty(owner, name, enumerable, guard) {
  const get = () => guard.valueFor(holderOf(get));
  /** @this {any} @param {unknown} value */
  function replace(value) {
    // A copy of the owner, or an object that inherits from it, changes nothing for others.
    if (this !== owner && this !== undefined) {
      define(this, name, { value, writable: true, enumerable, configurable: true });
    } else guard.replace(holderOf(replace), value, replace);
  }
  define(owner, name, { get, set: replace, enumerable, configurable: false });
  (owner === hostProcess ? onProcess : onGlobal)[name] = { ...guard, enumerable, get };
}

/** @param {unknown} owner @param {unknown} name */
function guardOf(owner, name) {
  if ((owner !== hostProcess && owner !== globals) || typeof name !== 'string') return undefined;
  return (owner === hostProcess ? onProcess : onGlobal)[name];
}

/** These only spare honest code a TypeError. The guard does not rest on them. @param {any} namespace `Object` or `Reflect`. */
function keepRedefinableIn(namespace) {
  const { defineProperty: inheritedDefine, getOwnPropertyDescriptor: inheritedDescribe } = namespace;
  /** @param {any} owner @param {any} name @param {any} descriptor */
  const defineProperty = (owner, name, descriptor) => {
    const guard = guardOf(owner, name);
    if (guard === undefined) return inheritedDefine(owner, name, descriptor);
    const { get } = descriptor;
    if (typeof get === 'function' ? get !== guard.get : hasOwn(descriptor, 'value')) {
      guard.replace(userHolderOf(defineProperty), get ? apply(get, owner, []) : descriptor.value, defineProperty);
    }
    return namespace === Reflect || owner;
  };
  /** @param {any} owner @param {any} name */
  const getOwnPropertyDescriptor = (owner, name) => {
    const guard = guardOf(owner, name);
    if (guard === undefined) return inheritedDescribe(owner, name);
    const value = guard.valueFor(holderOf(getOwnPropertyDescriptor));
    return { value, writable: true, enumerable: guard.enumerable, configurable: true };
  };
  set(namespace, 'defineProperty', defineProperty);
  set(namespace, 'getOwnPropertyDescriptor', getOwnPropertyDescriptor);
}

function keepRedefinable() {
  keepRedefinableIn(Object);
  keepRedefinableIn(Reflect);
}

module.exports = Object.freeze({ guardProperty, keepRedefinable });
