'use strict';
// The stand-in for `process.env`, called a view. A script gets one unless it is granted the whole environment.
const { enforcer } = require('../host/addon.js');
const { nearestUserScript } = require('../host/caller.js');
const {
  Proxy,
  WeakMap,
  define,
  deleteProperty,
  ownDescriptor,
  dictionary,
  get,
  has,
  hasOwn,
  bareArray,
  ownKeys,
  set,
  setPrototypeOf,
} = require('../host/intrinsics.js');
const { ANONYMOUS, isNodeScript } = require('../host/stack.js');
const { checkGlobalUse, holderOf, holderWithoutGrants } = require('./holder.js');
const { isLoaderRead } = require('./loader-reads.js');
const { valueForHolder } = require('./properties.js');

/** @import { Holder } from './holder.js' */

const INSPECT = Symbol.for('nodejs.util.inspect.custom');
/**
 * Reading this key from a view returns the reader's own view of the same object.
 * crates/enforce/src/globals/process_module.rs uses the same symbol.
 */
const OWN_VIEW = Symbol.for('policy-hook.env');
const { prototype: objectPrototype } = Object;
const { defineProperty: tryToDefine } = Reflect;
/**
 * Names that never count as variables, because `await`, `JSON.stringify` and others read them from any object.
 * @type {Record<PropertyKey, true | undefined>}
 */
const NON_VARIABLE_NAMES = dictionary();
for (const name of [...ownKeys(objectPrototype), 'then', 'toJSON']) NON_VARIABLE_NAMES[name] = true;

/**
 * Names that test tools read from any object. They count as variables only if they are set.
 * @type {typeof NON_VARIABLE_NAMES}
 */
const PROBED_NAMES = dictionary();
for (const name of ['$$typeof', '__esModule', 'asymmetricMatch', 'length', 'nodeType', 'pipe']) {
  PROBED_NAMES[name] = true;
}

/**
 * Says for each variable whether every module may read it.
 * @type {Record<string, boolean | undefined>}
 */
const isForAll = dictionary();

/**
 * @param {string | symbol} name
 * @returns {name is symbol}
 */
const isNonVariable = (name) => typeof name !== 'string' || NON_VARIABLE_NAMES[name] === true;

/**
 * Creates a proxy that behaves like `source`, but checks each access against the holder's grants. Its target is an
 * empty object, because `util.inspect` reads a proxy's target without calling the traps.
 * @param {Holder} holder
 * @param {any} source
 * @param {boolean} [isShared] True for the view of hot scripts, on which each use is checked against its user.
 */
function createView(holder, source, isShared = false) {
  /** @param {Function} trap */
  function holderFor(trap) {
    const user = isShared ? holderOf(trap, 'env') : holder;
    return isShared && isNodeScript(user.script) ? holderWithoutGrants() : user;
  }
  /**
   * @param {import('../host/addon-types').Access} access
   * @param {string} subject
   * @param {Function} trap
   */
  const checkAccess = (access, subject, trap) => checkGlobalUse(holderFor(trap), access, subject, trap, 'env');
  /**
   * @param {string} name
   * @param {Function} trap
   */
  function checkRead(name, trap) {
    if (holder.readable[name] !== undefined || (PROBED_NAMES[name] && !hasOwn(source, name))) return;
    const user = holderFor(trap);
    if (isShared && (isForAll[name] ??= enforcer.allowsGlobal(ANONYMOUS, 'read', name))) holder.readable[name] = true;
    else if (user.readable[name] ?? checkGlobalUse(user, 'read', name, trap, 'env')) user.readable[name] = true;
  }
  /**
   * True if `name` would be found on `Object.prototype`, where an accessor would receive the real object as `this`.
   * @param {string} name
   */
  const isFromObjectPrototype = (name) => name in objectPrototype && !hasOwn(source, name);

  /**
   * Returns the variable names that the holder may list, or throws if it may not list any.
   * @param {Function} trap
   */
  function listableNames(trap) {
    const action = 'list process.env';
    if (!holder.listsOwnVariables || enforcer.allowsGlobal(nearestUserScript(trap), 'whole', action)) {
      checkAccess('whole', action, trap);
      return ownKeys(source);
    }
    const [all, own] = [ownKeys(source), bareArray()];
    for (let i = 0; i < all.length; i++) {
      const name = all[i];
      if (typeof name === 'string' && enforcer.allowsGlobal(holder.script, 'read', name)) own[own.length] = name;
    }
    return own;
  }

  /** @type {Required<ProxyHandler<any>>} */
  const traps = dictionary();
  traps.get = function getVariable(target, name) {
    if (name === OWN_VIEW) return valueForHolder(envGuard, holderOf(getVariable, 'env'), source);
    if (isNonVariable(name)) return target[name];
    checkRead(name, getVariable);
    return isFromObjectPrototype(name) ? target[name] : source[name];
  };
  traps.has = function hasVariable(target, name) {
    if (isNonVariable(name)) return name in target;
    checkRead(name, hasVariable);
    return has(source, name);
  };
  traps.getOwnPropertyDescriptor = function describeVariable(_, name) {
    if (isNonVariable(name)) return undefined;
    checkRead(name, describeVariable);
    const found = ownDescriptor(source, name);
    return (
      found && {
        __proto__: null,
        value: source[name],
        writable: true,
        enumerable: found.enumerable,
        configurable: true,
      }
    );
  };
  traps.set = function setVariable(_, name, value, receiver) {
    // Assigning to an object that inherits from the view creates a property on that object.
    if (receiver !== view) return set(dictionary(), name, value, receiver);
    if (typeof name !== 'string') return false;
    checkAccess('write', name, setVariable);
    if (!isFromObjectPrototype(name)) return set(source, name, value);
    return Boolean(define(source, name, { value, writable: true, enumerable: true, configurable: true }));
  };
  traps.defineProperty = function defineVariable(_, name, attributes) {
    // Accessors are refused, because they would receive the real object as `this`.
    if (typeof name !== 'string' || hasOwn(attributes, 'get') || hasOwn(attributes, 'set')) return false;
    checkAccess('write', name, defineVariable);
    return tryToDefine(source, name, setPrototypeOf(attributes, null));
  };
  traps.deleteProperty = function deleteVariable(_, name) {
    if (typeof name === 'string') checkAccess('write', name, deleteVariable);
    return typeof name !== 'string' || deleteProperty(source, name);
  };
  traps.ownKeys = function listVariables() {
    return listableNames(listVariables);
  };
  traps.setPrototypeOf = traps.preventExtensions = () => false;

  function inspect() {
    const [names, copy] = [listableNames(inspect), dictionary()];
    for (let i = 0; i < names.length; i++) copy[names[i]] = source[names[i]];
    return setPrototypeOf(copy, objectPrototype);
  }
  const view = new Proxy(define({}, INSPECT, { value: inspect, configurable: true }), traps);
  return view;
}

/** @type {Holder | undefined} */
let loaderHolder;

/** Creates a holder that may read only the one variable that Node's loader reads for each import. */
function createLoaderHolder() {
  const readable = dictionary();
  readable.WATCH_REPORT_DEPENDENCIES = true;
  return { ...holderWithoutGrants(), readable, standIns: new WeakMap() };
}

/** @type {import('./properties.js').Guard} */
const envGuard = {
  owner: process,
  ownerName: 'process',
  name: 'env',
  isGranted: (holder) => holder.hasWholeEnv,
  expectedHolder: (getter) => (isLoaderRead(getter) ? (loaderHolder ??= createLoaderHolder()) : undefined),
  load: undefined,
  createSharedView: (real) => createView({ ...holderWithoutGrants(), readable: dictionary() }, real, true),
  createStandIn: (holder, real) => (typeof real === 'object' && real !== null ? createView(holder, real) : undefined),
};

/**
 * Keeps getters on `Object.prototype` from receiving the real `process.env`. If code with the real object reads a
 * variable that is not set, an inherited getter of that name would get the object as `this`. It gets a view instead.
 * The getters `should` and `must` are exempt, because assertion libraries need the real object.
 */
function hideFromInheritedGetters() {
  const { env } = process;
  /** @type {ProxyHandler<object>} */
  const traps = dictionary();
  traps.get = (prototype, name, receiver) => {
    if (!has(prototype, name)) return undefined;
    const isHarmless = receiver !== env || name === 'should' || name === 'must';
    return get(prototype, name, isHarmless ? receiver : valueForHolder(envGuard, holderWithoutGrants(), env));
  };
  setPrototypeOf(env, new Proxy(Object.getPrototypeOf(env), traps));
}

module.exports = Object.freeze({ envGuard, hideFromInheritedGetters });
