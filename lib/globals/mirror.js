'use strict';
// An object that has the properties of another, and does not lead to it.
const {
  Proxy,
  define,
  deleteProperty,
  describe,
  get,
  has,
  ownKeys,
  set,
  setPrototypeOf,
} = require('../host/intrinsics.js');

const { defineProperty, getPrototypeOf, preventExtensions } = Reflect;

/**
 * @param {object} real @param {object} target An empty one, since `util.inspect` reads it past every trap.
 * @param {(value: unknown) => unknown} show Sees each value on its way out. @param {ProxyHandler<object>} traps Further ones.
 */
function createMirror(real, target, show, traps) {
  /** V8 lets a proxy say that a property is fixed only if it is so on the target. @param {string | symbol} name */
  function describeShown(name) {
    const descriptor = describe(real, name);
    if (descriptor === undefined) return undefined;
    if ('value' in setPrototypeOf(descriptor, null)) descriptor.value = show(descriptor.value);
    if (!descriptor.configurable) define(target, name, descriptor);
    return descriptor;
  }
  setPrototypeOf(traps, null);
  traps.get = (_, name, receiver) => show(get(real, name, receiver));
  traps.set = (_, name, value, receiver) => set(real, name, value, receiver);
  traps.has = (_, name) => has(real, name);
  traps.ownKeys = () => ownKeys(real);
  traps.getOwnPropertyDescriptor = (_, name) => describeShown(name);
  traps.defineProperty = (_, name, attributes) =>
    defineProperty(real, name, setPrototypeOf(attributes, null)) && describeShown(name) !== undefined;
  traps.deleteProperty = (_, name) => deleteProperty(real, name);
  traps.getPrototypeOf = () => /** @type {object | null} */ (show(getPrototypeOf(real)));
  // From then on, V8 holds the target to what the mirror shows.
  traps.preventExtensions = () => {
    const names = ownKeys(real);
    for (let i = 0; i < names.length; i++) define(target, names[i], describeShown(names[i]) ?? {});
    setPrototypeOf(target, /** @type {object | null} */ (show(getPrototypeOf(real))));
    return preventExtensions(real) && preventExtensions(target);
  };
  return new Proxy(target, traps);
}

module.exports = Object.freeze({ createMirror });
