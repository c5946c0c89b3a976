'use strict';
// Copies of JavaScript's built-in functions, saved before the application could replace them. Code that runs after
// start-up uses these, and index loops, so that a patched prototype cannot change a check.
//
// A method takes its receiver as the first argument: `slice(text, 1)` means `text.slice(1)`.

/** @type {any} The internals that the shim hooks have no published types. */
const Module = require('node:module');

const { isBuiltin } = Module;
const { bind, call } = Function.prototype;
const { defineProperty, setPrototypeOf } = Object;
const { parse, stringify } = JSON;
/** @type {(method: Function) => (self: any, ...args: any[]) => any} */
const uncurry = bind.bind(call);
const toWellFormed = uncurry(/** @type {any} */ (String.prototype).toWellFormed);

module.exports = Object.freeze({
  Error,
  Module,
  Proxy,
  TypeError,
  URL,
  WeakMap,
  apply: Reflect.apply,
  construct: Reflect.construct,
  deleteProperty: Reflect.deleteProperty,
  ownDescriptor: Object.getOwnPropertyDescriptor,
  freeze: Object.freeze,
  get: Reflect.get,
  getPrototypeOf: Object.getPrototypeOf,
  has: Reflect.has,
  hasOwn: Object.hasOwn,
  isArray: Array.isArray,
  isFrozen: Object.isFrozen,
  keys: Object.keys,
  ownKeys: Reflect.ownKeys,
  /** @type {(text: string) => string} */
  quote: stringify,
  set: Reflect.set,
  setImmediate,
  setPrototypeOf,
  exec: uncurry(RegExp.prototype.exec),
  includes: uncurry(Array.prototype.includes),
  indexOf: uncurry(String.prototype.indexOf),
  join: uncurry(Array.prototype.join),
  lastIndexOf: uncurry(String.prototype.lastIndexOf),
  slice: uncurry(String.prototype.slice),
  sourceOf: uncurry(Function.prototype.toString),
  startsWith: uncurry(String.prototype.startsWith),
  then: uncurry(Promise.prototype.then),
  weakGet: uncurry(WeakMap.prototype.get),
  weakSet: uncurry(WeakMap.prototype.set),
  wellFormed: toWellFormed,

  /**
   * Rules out paths first, because most specifiers are paths and each is tested several times.
   * @param {string} specifier
   */
  isBuiltin: (specifier) => specifier[0] !== '.' && specifier[0] !== '/' && Boolean(isBuiltin(specifier)),
  /**
   * Creates an object with no prototype.
   * @returns {any}
   */
  dictionary: () => ({ __proto__: null }),
  /**
   * Creates an array with no prototype, so that no inherited setter or `toJSON` can affect it.
   * @returns {any[]}
   */
  bareArray: () => setPrototypeOf([], null),
  /**
   * Copies `items` as strings, so that a getter cannot change a value after it has been checked.
   * @param {ArrayLike<unknown>} items
   * @returns {string[]}
   */
  copyStrings(items) {
    const copy = setPrototypeOf([], null);
    for (let i = 0; i < items.length; i++) copy[i] = toWellFormed(`${items[i]}`);
    return copy;
  },
  /**
   * @param {object} object
   * @param {PropertyKey} name
   * @param {PropertyDescriptor} descriptor
   */
  define: (object, name, descriptor) => defineProperty(object, name, setPrototypeOf(descriptor, null)),
  /** @type {<T extends object>(value: T) => import('./addon-types').Json<T>} */
  toJson: (value) => stringify(setPrototypeOf(value, null)),
  /** @type {<T>(text: import('./addon-types').Json<T>) => T} */
  fromJson: parse,
});
