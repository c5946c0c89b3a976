'use strict';
// Creates a mirror: a proxy that has the properties of a real object, but gives no way to reach that object.
const {
  Proxy,
  define,
  deleteProperty,
  ownDescriptor,
  get,
  has,
  ownKeys,
  set,
  setPrototypeOf,
} = require('../host/intrinsics.js');

const { defineProperty, getPrototypeOf, preventExtensions } = Reflect;

/**
 * @param {object} real
 * @param {object} target An empty object, because `util.inspect` reads a proxy's target without calling the traps.
 * @param {(value: unknown) => unknown} show Maps each value before the mirror returns it.
 * @param {ProxyHandler<object>} traps Additional traps.
 */
function createMirror(real, target, show, traps) {
  /**
   * Returns the descriptor that the mirror shows. A proxy may report a property as non-configurable only if it is so on
   * the target, so such a property is copied there.
   * @param {string | symbol} name
   */
  function describeShown(name) {
    const descriptor = ownDescriptor(real, name);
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
  // Once the target is not extensible, V8 requires it to match what the mirror shows.
  traps.preventExtensions = () => {
    const names = ownKeys(real);
    for (let i = 0; i < names.length; i++) define(target, names[i], describeShown(names[i]) ?? {});
    setPrototypeOf(target, /** @type {object | null} */ (show(getPrototypeOf(real))));
    return preventExtensions(real) && preventExtensions(target);
  };
  return new Proxy(target, traps);
}

module.exports = Object.freeze({ createMirror });
