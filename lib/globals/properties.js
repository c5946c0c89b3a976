'use strict';
// A guarded global is an accessor in front of the property that plain Node would have. That one is kept on an object
// of ours, where V8 applies its own rules to each change. What is read from it is handed out by the reader's rights.
const {
  WeakMap,
  define,
  dictionary,
  get,
  isFrozen,
  set,
  setPrototypeOf,
  weakGet,
  weakSet,
} = require('../host/intrinsics.js');
const { NATIVE, framesBelow, isNodes } = require('../host/stack.js');
const { holderOf } = require('./holder.js');

/**
 * @import { Holder } from './holder.js'
 *
 * @typedef {object} Guard A field that it has no use for is `undefined`, so that none is read from `Object.prototype`.
 * @property {any} owner
 * @property {string} ownerName
 * @property {string} name
 * @property {(holder: Holder) => boolean} hasRight
 * @property {(holder: Holder, real: any) => object | undefined} createStandIn Nothing for a value that needs none.
 * @property {((getter: Function) => Holder | undefined) | undefined} expectedHolder Spares a look at the stack.
 * @property {() => unknown} [load] Gives the first value, where that is slow.
 */

const { getOwnPropertyDescriptor, isExtensible } = Object;
const NOT_LOADED = Symbol('not loaded');
/** By stand-in, the real thing. */
const realThings = new WeakMap();
/** By the getter of each accessor, the object that has the plain property. */
const plainOwners = new WeakMap();
/**
 * By each value or getter that has been in a global's place, whether it came from code without the right. Such a one
 * holds no right and is shown as it is, since a library that has put a stub there checks that it gets it back.
 */
const isOpen = new WeakMap();

/** Whether `value` has been in a global's place, and is for code with the right alone. @param {unknown} value */
const isGuarded = (value) => weakGet(isOpen, value) === false;

/** The first answer stands. @param {unknown} value @param {boolean} answer */
function noteIfOpen(value, answer) {
  const isObject = typeof value === 'function' || (typeof value === 'object' && value !== null);
  if (isObject && weakGet(isOpen, value) === undefined) weakSet(isOpen, value, answer);
}

/** No getter on `Object.prototype` can get at this one. @param {object} object @param {string} name @returns {PropertyDescriptor | undefined} */
function descriptorOf(object, name) {
  const descriptor = getOwnPropertyDescriptor(object, name);
  return descriptor && setPrototypeOf(descriptor, null);
}

/** A library may have put back the stand-in that it took. @param {Guard} guard @param {Holder} holder @param {any} value */
function handOut(guard, holder, value) {
  const real = weakGet(realThings, value) ?? value;
  noteIfOpen(real, false);
  if (guard.hasRight(holder) || weakGet(isOpen, real)) return real;
  let standIn = weakGet(holder.standIns, real);
  if (standIn === undefined) {
    standIn = guard.createStandIn(holder, real);
    if (standIn === undefined) return real;
    weakSet(holder.standIns, real, standIn);
    weakSet(realThings, standIn, real);
  }
  return standIn;
}

/** @param {Guard} guard @param {any} plain @param {unknown} receiver */
function valueOf({ name, load }, plain, receiver) {
  const value = get(plain, name, receiver);
  return value === NOT_LOADED ? (plain[name] = load?.()) : value;
}

/**
 * Gives an object with the property as plain Node would have it now. To change it changes nothing yet, unless it can
 * no longer be configured: whoever has saved an accessor can put it back, and gets the value of that time.
 * @param {Guard} guard
 */
function plainCopyOf({ owner, name }) {
  const current = descriptorOf(owner, name);
  const plain = weakGet(plainOwners, current?.get);
  if (current === undefined) return dictionary();
  if (plain === undefined) return define(dictionary(), name, current);
  const behind = /** @type {PropertyDescriptor} */ (descriptorOf(plain, name));
  if (current.configurable) return define(dictionary(), name, behind);
  // `Object.seal` and `Object.freeze` reach only the accessor.
  const isReadOnly = behind.writable && isFrozen(owner);
  return define(plain, name, isReadOnly ? { configurable: false, writable: false } : { configurable: false });
}

/**
 * Makes a change to another object. If that is a proxy which passes it on to the owner, it is undone.
 * @param {Guard} guard @param {() => unknown} makeChange
 */
function reachesOwner({ owner, name }, makeChange) {
  const before = descriptorOf(owner, name);
  makeChange();
  const after = descriptorOf(owner, name);
  const isLost = weakGet(plainOwners, before?.get) !== undefined && weakGet(plainOwners, after?.get) === undefined;
  if (before === undefined || !isLost || !after?.configurable) return false;
  define(owner, name, before);
  return true;
}

/** V8 hides the function in a frame of strict code. @param {Function} boundary */
function isCalledFromStrictCode(boundary) {
  const caller = framesBelow(boundary, 1)[0];
  return caller?.site !== undefined && caller.script !== NATIVE && caller.site.getFunction() === undefined;
}

/** @param {Guard} guard @param {any} plain */
function putAccessorBefore(guard, plain) {
  const { owner, ownerName, name } = guard;
  const behind = /** @type {PropertyDescriptor} */ (descriptorOf(plain, name));
  /** @this {unknown} */
  function getGuarded() {
    return handOut(
      guard,
      guard.expectedHolder?.(getGuarded) ?? holderOf(getGuarded, ownerName),
      valueOf(guard, plain, this),
    );
  }
  /** @this {any} @param {unknown} value */
  function setGuarded(value) {
    if (behind.set !== undefined) return void set(plain, name, value, this);
    // An object that inherits from the owner, or is a copy of it, gets a property of its own.
    const giveOwn = () => define(this, name, { value, writable: true, enumerable: true, configurable: true });
    if (this !== owner && this !== undefined && !reachesOwner(guard, giveOwn)) return;
    const hasSucceeded = change(guard, holderOf(setGuarded, ownerName), (copy) => set(copy, name, value));
    if (!hasSucceeded && isCalledFromStrictCode(setGuarded)) {
      throw new TypeError(`Cannot assign to read only property '${name}' of ${ownerName}`);
    }
  }
  weakSet(plainOwners, getGuarded, plain);
  const { enumerable, configurable } = behind;
  const setter = behind.writable || behind.set ? setGuarded : undefined;
  define(owner, name, { get: getGuarded, set: setter, enumerable, configurable });
}

/** @param {Guard} guard @param {Holder} holder @param {(plain: object) => unknown} apply Gives `false` if V8 refuses. */
function change(guard, holder, apply) {
  const plain = plainCopyOf(guard);
  const contentOf = () => descriptorOf(plain, guard.name)?.get ?? descriptorOf(plain, guard.name)?.value;
  noteIfOpen(contentOf(), false);
  if (apply(plain) === false) return false;
  noteIfOpen(contentOf(), !guard.hasRight(holder) && !isNodes(holder.script));
  if (descriptorOf(guard.owner, guard.name)?.configurable !== false) {
    putAccessorBefore(guard, weakGet(plainOwners, descriptorOf(plain, guard.name)?.get) ?? plain);
  }
  return true;
}

/** Whether the property is ours to change. @param {Guard} guard */
function isInPlace({ owner, name }) {
  const current = descriptorOf(owner, name);
  return current === undefined ? isExtensible(owner) : current.configurable || weakGet(plainOwners, current.get);
}

/**
 * What `Object.getOwnPropertyDescriptor` is to give.
 * @param {Guard} guard @param {Holder} holder @returns {PropertyDescriptor | undefined}
 */
function describeFor(guard, holder) {
  const { owner, name } = guard;
  const plain = weakGet(plainOwners, descriptorOf(owner, name)?.get);
  // A getter of the program's own may give the real thing, so code without the right sees ours.
  const behind = plain && descriptorOf(plain, name);
  if (behind?.writable === undefined) {
    const isShown = behind !== undefined && (guard.hasRight(holder) || weakGet(isOpen, behind.get));
    return getOwnPropertyDescriptor(isShown ? plain : owner, name);
  }
  const value = handOut(guard, holder, valueOf(guard, plain, owner));
  const descriptor = /** @type {PropertyDescriptor} */ (getOwnPropertyDescriptor(plainCopyOf(guard), name));
  descriptor.value = value;
  return descriptor;
}

/**
 * Carries out `Object.defineProperty`, or its twin in `Reflect`. Gives whether it succeeded.
 * @param {Guard} guard @param {Holder} holder @param {Function} inherited @param {unknown} attributes
 */
function redefine(guard, holder, inherited, attributes) {
  if (!isInPlace(guard)) return inherited(guard.owner, guard.name, attributes) !== false;
  // A value that is loaded later could no longer be stored.
  if (guard.load !== undefined) describeFor(guard, holder);
  return change(guard, holder, (plain) => inherited(plain, guard.name, attributes));
}

/** What the property holds now. It is not for handing out. @param {Guard} guard @returns {unknown} */
function currentValue({ owner, name }) {
  const current = descriptorOf(owner, name);
  const plain = weakGet(plainOwners, current?.get);
  return plain === undefined ? current?.value : get(plain, name, owner);
}

/** @param {Guard} guard */
function guardProperty(guard) {
  const { owner, name, load } = guard;
  // To ask for the descriptor of a property that Node loads lazily would load it.
  const value = load === undefined ? owner[name] : NOT_LOADED;
  const enumerable = Object.prototype.propertyIsEnumerable.call(owner, name);
  if (load !== undefined) delete owner[name];
  putAccessorBefore(guard, define(dictionary(), name, { value, enumerable, writable: true, configurable: true }));
}

module.exports = Object.freeze({
  currentValue,
  describeFor,
  guardProperty,
  handOut,
  isGuarded,
  reachesOwner,
  redefine,
});
