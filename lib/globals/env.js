'use strict';
// `process.env`, and the global `process` that leads to it.
const {
  Proxy,
  define,
  deleteProperty,
  describe,
  dictionary,
  hasOwn,
  ownKeys,
  set,
  weakGet,
  weakSet,
} = require('../host/intrinsics.js');
const { check, holderOf } = require('./holder.js');
const { guardProperty } = require('./properties.js');

/** @import { Holder } from './holder.js' */

const INSPECT = Symbol.for('nodejs.util.inspect.custom');
const { prototype: objectPrototype } = Object;
const realEnv = process.env;
/** What `process.env` now is. A test may have replaced it. @type {any} */
let current = realEnv;
const views = new WeakMap();

/** `await` and `JSON.stringify` ask any object for these. @param {string | symbol} name @returns {name is symbol} */
const isNoVariable = (name) =>
  typeof name !== 'string' ||
  name === 'then' ||
  name === 'toJSON' ||
  name === 'hasOwnProperty' ||
  name === 'toString' ||
  name === 'valueOf' ||
  name === 'constructor' ||
  name === '__proto__';

/**
 * An object that acts as `source` does, within the holder's rights. The proxy's target is empty, because
 * `util.inspect` reads a target past every trap.
 * @param {Holder} holder @param {() => any} source
 */
function createView(holder, source) {
  /** @param {string} name @param {Function} trap */
  function checkRead(name, trap) {
    if (holder.readable[name] === undefined && check(holder, 'read', name, trap)) holder.readable[name] = true;
  }
  /** @param {Function} trap */
  const checkListing = (trap) => check(holder, 'whole', 'list process.env', trap);

  /** @type {Required<ProxyHandler<any>>} */
  const traps = dictionary();
  traps.get = function get(target, name) {
    if (isNoVariable(name)) return target[name];
    checkRead(name, get);
    // A getter that the holder has put on `Object.prototype` would be handed the real object.
    return hasOwn(source(), name) ? source()[name] : target[name];
  };
  traps.has = function has(target, name) {
    if (isNoVariable(name)) return name in target;
    checkRead(name, has);
    return hasOwn(source(), name);
  };
  traps.getOwnPropertyDescriptor = function getOwnPropertyDescriptor(_, name) {
    if (isNoVariable(name)) return undefined;
    checkRead(name, getOwnPropertyDescriptor);
    const descriptor = describe(source(), name);
    return (
      descriptor && { __proto__: null, value: source()[name], writable: true, enumerable: true, configurable: true }
    );
  };
  /** @param {string | symbol} name @param {unknown} value @param {Function} trap */
  function write(name, value, trap) {
    if (typeof name !== 'string') return false;
    check(holder, 'write', name, trap);
    define(source(), name, { value: `${value}`, writable: true, enumerable: true, configurable: true });
    return true;
  }
  traps.set = function setVariable(_, name, value, receiver) {
    // An object that only inherits from this one gets a property of its own.
    return receiver === view ? write(name, value, setVariable) : set(dictionary(), name, value, receiver);
  };
  traps.defineProperty = function defineVariable(_, name, descriptor) {
    return hasOwn(descriptor, 'value') && write(name, descriptor.value, defineVariable);
  };
  traps.deleteProperty = function deleteVariable(_, name) {
    if (typeof name === 'string') check(holder, 'write', name, deleteVariable);
    return typeof name !== 'string' || deleteProperty(source(), name);
  };
  traps.ownKeys = function list() {
    checkListing(list);
    return ownKeys(source());
  };
  traps.setPrototypeOf = traps.preventExtensions = () => false;

  const target = { __proto__: objectPrototype };
  function inspect() {
    checkListing(inspect);
    return { ...source() };
  }
  const view = new Proxy(define(target, INSPECT, { value: inspect, configurable: true }), traps);
  weakSet(views, view, true);
  return view;
}

function guardEnv() {
  guardProperty(process, 'env', true, {
    valueFor: (holder) => (holder.hasWholeEnv ? current : (holder.standIns.env ??= createView(holder, () => current))),
    replace(holder, value, boundary) {
      check(holder, 'whole', 'replace process.env', boundary);
      // Under `learn` or `"onerror": "log"`, a test puts back the view that it took.
      current = weakGet(views, value) ? realEnv : value;
    },
  });

  // Whoever replaces `process` is asked for `env` by everyone else.
  let currentProcess = process;
  function replaceProcess(/** @type {any} */ value) {
    check(holderOf(replaceProcess), 'whole', 'replace the global process', replaceProcess);
    currentProcess = value;
  }
  define(globalThis, 'process', { get: () => currentProcess, set: replaceProcess, configurable: false });
}

module.exports = Object.freeze({ createView, guardEnv });
