'use strict';
// Test tools and agents replace globals through their descriptors, and some leave an accessor alone. So the functions
// that read and write descriptors work on the plain property. The guard does not rest on them.
const { beforeFirstUse } = require('../host/builtins.js');
const { Proxy, apply, describe, dictionary, hasOwn, ownKeys } = require('../host/intrinsics.js');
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
/** @param {unknown} owner @param {unknown} name */
const guardOf = (owner, name) => (typeof name === 'string' ? guardsOn(owner)?.[name] : undefined);

/** @param {Function} inherited */
function definingPlain(inherited) {
  /** @type {(owner: any, name: any, attributes: any) => unknown} */
  const defineOne = (owner, name, attributes) => {
    const guard = typeof name === 'string' ? (onProcess[name] ?? onGlobal[name]) : undefined;
    if (guard === undefined) return inherited(owner, name, attributes);
    let result;
    const defineOnOther = () => (result = inherited(owner, name, attributes));
    if (owner !== guard.owner && !reachesOwner(guard, defineOnOther)) return result;
    const hasSucceeded = redefine(guard, holderOf(defineOne, guard.ownerName), inherited, attributes);
    return inherited === defineOrThrow ? owner : hasSucceeded;
  };
  return defineOne;
}

/** @param {Function} inherited */
function definingAllPlain(inherited) {
  /** @type {(owner: any, all: any) => unknown} */
  const defineAll = (owner, all) => {
    if (guardsOn(owner) === undefined || typeof all !== 'object' || all === null) return inherited(owner, all);
    const names = ownKeys(all);
    for (let i = 0; i < names.length; i++) {
      if (!describe(all, names[i])?.enumerable) continue;
      const guard = guardOf(owner, names[i]);
      if (guard === undefined) defineOrThrow(owner, names[i], all[names[i]]);
      else redefine(guard, holderOf(defineAll, guard.ownerName), defineOrThrow, all[names[i]]);
    }
    return owner;
  };
  return defineAll;
}

/** @param {Function} inherited */
function describingPlain(inherited) {
  /** @type {(owner: any, name: any) => unknown} */
  const describeOne = (owner, name) => {
    const guard = guardOf(owner, name);
    return guard === undefined ? inherited(owner, name) : describeFor(guard, holderOf(describeOne, guard.ownerName));
  };
  return describeOne;
}

/** @param {Function} inherited */
function describingAllPlain(inherited) {
  /** @param {any} owner */
  const describeAll = (owner) => {
    const [all, guards] = [inherited(owner), guardsOn(owner)];
    for (const name in guards) {
      const guard = guards[name];
      if (hasOwn(all, name)) all[name] = describeFor(guard, holderOf(describeAll, guard.ownerName));
    }
    return all;
  };
  return describeAll;
}

/** Node's mocks use its own copies of those functions, so they get an object that leads here. @param {Function} inherited */
function mockingPlain(inherited) {
  /** @this {unknown} @param {any[]} args */
  return function mock(...args) {
    const guard = guardOf(args[0], args[1]);
    if (guard === undefined) return apply(inherited, this, args);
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
    return apply(inherited, this, args);
  };
}

/** @param {Guard[]} guards */
function keepDescriptorsPlain(guards) {
  for (const guard of guards) (guard.owner === hostProcess ? onProcess : onGlobal)[guard.name] = guard;
  for (const namespace of [Object, Reflect]) {
    wrapStatic(namespace, 'defineProperty', definingPlain);
    wrapStatic(namespace, 'getOwnPropertyDescriptor', describingPlain);
  }
  wrapStatic(Object, 'defineProperties', definingAllPlain);
  wrapStatic(Object, 'getOwnPropertyDescriptors', describingAllPlain);
  beforeFirstUse(['test'], () => {
    const tracker = Object.getPrototypeOf(require('node:test').mock);
    wrap(tracker, 'method', mockingPlain);
    wrap(tracker, 'property', mockingPlain);
  });
}

module.exports = Object.freeze({ keepDescriptorsPlain });
