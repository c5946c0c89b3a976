'use strict';
// Makes the guarded globals look like the ordinary properties that they are in plain Node. Test tools and tracing
// agents replace globals through property descriptors, and some of them skip accessors. So the functions that read and
// write descriptors are redirected to the backing property (see properties.js).
//
// This file is for compatibility only. The guard holds even if code gets around these wrappers.
const { beforeFirstUse } = require('../host/builtins.js');
const { Proxy, apply, ownDescriptor, dictionary, hasOwn, ownKeys } = require('../host/intrinsics.js');
const { wrap, wrapStatic } = require('../host/wrap.js');
const { holderOf } = require('./holder.js');
const { describeFor, reachesOwner, redefine } = require('./properties.js');

/** @import { Guard } from './properties.js' */

const [hostProcess, globals] = [process, globalThis];
const { defineProperty: defineOrThrow } = Object;
/** @type {Record<string, Guard>} */
const onProcess = dictionary();
/** @type {Record<string, Guard>} */
const onGlobal = dictionary();

/** @param {unknown} owner */
const guardsOn = (owner) => (owner === hostProcess ? onProcess : owner === globals ? onGlobal : undefined);
/**
 * @param {unknown} owner
 * @param {unknown} name
 */
const guardOf = (owner, name) => (typeof name === 'string' ? guardsOn(owner)?.[name] : undefined);

/** @param {Function} original */
function wrapDefineProperty(original) {
  /** @type {(owner: any, name: any, attributes: any) => unknown} */
  const defineOne = (owner, name, attributes) => {
    const guard = typeof name === 'string' ? (onProcess[name] ?? onGlobal[name]) : undefined;
    if (guard === undefined) return original(owner, name, attributes);
    let result;
    const defineOnOther = () => (result = original(owner, name, attributes));
    if (owner !== guard.owner && !reachesOwner(guard, defineOnOther)) return result;
    const hasSucceeded = redefine(guard, holderOf(defineOne, guard.ownerName), original, attributes);
    return original === defineOrThrow ? owner : hasSucceeded;
  };
  return defineOne;
}

/** @param {Function} original */
function wrapDefineProperties(original) {
  /** @type {(owner: any, all: any) => unknown} */
  const defineAll = (owner, all) => {
    if (guardsOn(owner) === undefined || typeof all !== 'object' || all === null) return original(owner, all);
    const names = ownKeys(all);
    for (let i = 0; i < names.length; i++) {
      if (!ownDescriptor(all, names[i])?.enumerable) continue;
      const guard = guardOf(owner, names[i]);
      if (guard === undefined) defineOrThrow(owner, names[i], all[names[i]]);
      else redefine(guard, holderOf(defineAll, guard.ownerName), defineOrThrow, all[names[i]]);
    }
    return owner;
  };
  return defineAll;
}

/** @param {Function} original */
function wrapGetDescriptor(original) {
  /** @type {(owner: any, name: any) => unknown} */
  const describeOne = (owner, name) => {
    const guard = guardOf(owner, name);
    return guard === undefined ? original(owner, name) : describeFor(guard, holderOf(describeOne, guard.ownerName));
  };
  return describeOne;
}

/** @param {Function} original */
function wrapGetDescriptors(original) {
  /** @param {any} owner */
  const describeAll = (owner) => {
    const [all, guards] = [original(owner), guardsOn(owner)];
    for (const name in guards) {
      const guard = guards[name];
      if (hasOwn(all, name)) all[name] = describeFor(guard, holderOf(describeAll, guard.ownerName));
    }
    return all;
  };
  return describeAll;
}

/**
 * Wraps a method of `node:test`'s `mock`. Node uses its own saved copies of the descriptor functions, so it is given a
 * proxy that redirects them to the backing property.
 * @param {Function} original
 */
function wrapMock(original) {
  /**
   * @this {unknown}
   * @param {any[]} args
   */
  return function mock(...args) {
    const guard = guardOf(args[0], args[1]);
    if (guard === undefined) return apply(original, this, args);
    const holder = holderOf(mock, guard.ownerName);
    /** @type {ProxyHandler<object>} */
    const traps = dictionary();
    traps.getOwnPropertyDescriptor = () => describeFor(guard, holder);
    traps.defineProperty = (_, __, attributes) => redefine(guard, holder, defineOrThrow, attributes);
    traps.get = () => {
      const descriptor = describeFor(guard, holder);
      return descriptor?.get ? apply(descriptor.get, guard.owner, []) : descriptor?.value;
    };
    args[0] = new Proxy(dictionary(), traps);
    return apply(original, this, args);
  };
}

/** @param {Guard[]} guards */
function wrapDescriptorFunctions(guards) {
  for (const guard of guards) (guard.owner === hostProcess ? onProcess : onGlobal)[guard.name] = guard;
  for (const namespace of [Object, Reflect]) {
    wrapStatic(namespace, 'defineProperty', wrapDefineProperty);
    wrapStatic(namespace, 'getOwnPropertyDescriptor', wrapGetDescriptor);
  }
  wrapStatic(Object, 'defineProperties', wrapDefineProperties);
  wrapStatic(Object, 'getOwnPropertyDescriptors', wrapGetDescriptors);
  beforeFirstUse(['test'], () => {
    const tracker = Object.getPrototypeOf(require('node:test').mock);
    wrap(tracker, 'method', wrapMock);
    wrap(tracker, 'property', wrapMock);
  });
}

module.exports = Object.freeze({ wrapDescriptorFunctions });
