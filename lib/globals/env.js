'use strict';
// `process.env`, as code sees it that may not have all of it.
const { enforcer } = require('../host/addon.js');
const { userOf } = require('../host/caller.js');
const {
  Proxy,
  WeakMap,
  define,
  deleteProperty,
  describe,
  dictionary,
  get,
  has,
  hasOwn,
  list,
  ownKeys,
  set,
  setPrototypeOf,
} = require('../host/intrinsics.js');
const { check, holderOf, nobody } = require('./holder.js');
const { isLoaderRead } = require('./loader-reads.js');
const { handOut } = require('./properties.js');

/** @import { Holder } from './holder.js' */

const INSPECT = Symbol.for('nodejs.util.inspect.custom');
/** Gives the reader its own view of the same object. `process_module.rs` knows it too. */
const OWN_VIEW = Symbol.for('policy-hook.env');
const { prototype: objectPrototype } = Object;
const { defineProperty: tryToDefine } = Reflect;
/** Any object is asked for these, as by `await` and `JSON.stringify`. @type {Record<PropertyKey, true | undefined>} */
const NO_VARIABLES = dictionary();
for (const name of [...ownKeys(objectPrototype), 'then', 'toJSON']) NO_VARIABLES[name] = true;

/** Test tools ask any object for these. They count as variables only where they are set. @type {typeof NO_VARIABLES} */
const PROBES = dictionary();
for (const name of ['$$typeof', '__esModule', 'asymmetricMatch', 'length', 'nodeType', 'pipe']) PROBES[name] = true;

/** @param {string | symbol} name @returns {name is symbol} */
const isNoVariable = (name) => typeof name !== 'string' || NO_VARIABLES[name] === true;

/**
 * An object that acts as `source` does, within the holder's rights. The proxy's target is empty, because
 * `util.inspect` reads a target past every trap.
 * @param {Holder} holder @param {any} source
 */
function createView(holder, source) {
  /** @param {import('../host/addon-types').Access} access @param {string} subject @param {Function} trap */
  const checkAccess = (access, subject, trap) => check(holder, access, subject, trap, 'env');
  /** @param {string} name @param {Function} trap */
  function checkRead(name, trap) {
    if (holder.readable[name] !== undefined || (PROBES[name] && !hasOwn(source, name))) return;
    if (checkAccess('read', name, trap)) holder.readable[name] = true;
  }
  /** An accessor that the holder has put on `Object.prototype` would be handed the real object. @param {string} name */
  const isFromObjectPrototype = (name) => name in objectPrototype && !hasOwn(source, name);

  /** @param {Function} trap */
  function namesFor(trap) {
    const action = 'list process.env';
    if (!holder.listsOwnVariables || enforcer.allowsGlobal(userOf(trap), 'whole', action)) {
      checkAccess('whole', action, trap);
      return ownKeys(source);
    }
    const [all, own] = [ownKeys(source), list()];
    for (let i = 0; i < all.length; i++) {
      const name = all[i];
      if (typeof name === 'string' && enforcer.allowsGlobal(holder.script, 'read', name)) own[own.length] = name;
    }
    return own;
  }

  /** @type {Required<ProxyHandler<any>>} */
  const traps = dictionary();
  traps.get = function getVariable(target, name) {
    if (name === OWN_VIEW) return handOut(envGuard, holderOf(getVariable, 'env'), source);
    if (isNoVariable(name)) return target[name];
    checkRead(name, getVariable);
    return isFromObjectPrototype(name) ? target[name] : source[name];
  };
  traps.has = function hasVariable(target, name) {
    if (isNoVariable(name)) return name in target;
    checkRead(name, hasVariable);
    return has(source, name);
  };
  traps.getOwnPropertyDescriptor = function describeVariable(_, name) {
    if (isNoVariable(name)) return undefined;
    checkRead(name, describeVariable);
    const found = describe(source, name);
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
    // An object that only inherits from this one gets a property of its own.
    if (receiver !== view) return set(dictionary(), name, value, receiver);
    if (typeof name !== 'string') return false;
    checkAccess('write', name, setVariable);
    if (!isFromObjectPrototype(name)) return set(source, name, value);
    return Boolean(define(source, name, { value, writable: true, enumerable: true, configurable: true }));
  };
  traps.defineProperty = function defineVariable(_, name, attributes) {
    // A getter would be handed the real object too.
    if (typeof name !== 'string' || hasOwn(attributes, 'get') || hasOwn(attributes, 'set')) return false;
    checkAccess('write', name, defineVariable);
    return tryToDefine(source, name, setPrototypeOf(attributes, null));
  };
  traps.deleteProperty = function deleteVariable(_, name) {
    if (typeof name === 'string') checkAccess('write', name, deleteVariable);
    return typeof name !== 'string' || deleteProperty(source, name);
  };
  traps.ownKeys = function listVariables() {
    return namesFor(listVariables);
  };
  traps.setPrototypeOf = traps.preventExtensions = () => false;

  function inspect() {
    const [names, copy] = [namesFor(inspect), dictionary()];
    for (let i = 0; i < names.length; i++) copy[names[i]] = source[names[i]];
    return setPrototypeOf(copy, objectPrototype);
  }
  const view = new Proxy(define({}, INSPECT, { value: inspect, configurable: true }), traps);
  return view;
}

/** @type {Holder | undefined} */
let loaderHolder;

/** It has no right but to the one variable that Node's loader reads for each import. */
function createLoaderHolder() {
  const readable = dictionary();
  readable.WATCH_REPORT_DEPENDENCIES = true;
  return { ...nobody(), readable, standIns: new WeakMap() };
}

/** @type {import('./properties.js').Guard} */
const envGuard = {
  owner: process,
  ownerName: 'process',
  name: 'env',
  hasRight: (holder) => holder.hasWholeEnv,
  expectedHolder: (getter) => (isLoaderRead(getter) ? (loaderHolder ??= createLoaderHolder()) : undefined),
  load: undefined,
  createStandIn: (holder, real) => (typeof real === 'object' && real !== null ? createView(holder, real) : undefined),
};

/**
 * Code that has the real object reads variables that are not set. A getter of that name on `Object.prototype` would
 * then be handed the object, so it gets a view. Assertion libraries have two such getters, and need the real one.
 */
function hideFromInheritedGetters() {
  const { env } = process;
  /** @type {ProxyHandler<object>} */
  const traps = dictionary();
  traps.get = (prototype, name, receiver) => {
    if (!has(prototype, name)) return undefined;
    const isHarmless = receiver !== env || name === 'should' || name === 'must';
    return get(prototype, name, isHarmless ? receiver : handOut(envGuard, nobody(), env));
  };
  setPrototypeOf(env, new Proxy(Object.getPrototypeOf(env), traps));
}

module.exports = Object.freeze({ envGuard, hideFromInheritedGetters });
