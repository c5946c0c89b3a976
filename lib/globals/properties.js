'use strict';
// Replaces a global with an accessor that returns the real value or a stand-in, depending on who reads it.
//
// The property that plain Node would have is kept on a private backing object. Every assignment and redefinition is
// applied to that object, so V8 enforces its usual rules for writable and configurable properties.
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
const { NATIVE, framesBelow, isNodeScript } = require('../host/stack.js');
const { holderOf } = require('./holder.js');
const { fastGetterFor, forgetHotScripts, isHot } = require('./hot-scripts.js');

/**
 * @import { Holder } from './holder.js'
 *
 * @typedef {object} Guard One guarded global. Unused fields are set to `undefined`, so that they are never inherited
 *   from `Object.prototype`.
 * @property {any} owner
 * @property {string} ownerName
 * @property {string} name
 * @property {(holder: Holder) => boolean} isGranted
 * @property {(holder: Holder, real: any) => object | undefined} createStandIn Returns `undefined` for a value that
 *   needs no stand-in.
 * @property {((getter: Function) => Holder | undefined) | undefined} expectedHolder Returns the holder if it is known
 *   without reading the stack.
 * @property {((real: object) => object) | undefined} createSharedView Returns the stand-in for hot scripts.
 * @property {() => unknown} [load] Returns the initial value, for a global that is slow to load.
 */

const { getOwnPropertyDescriptor, isExtensible } = Object;
const NOT_LOADED = Symbol('not loaded');
/** Maps each stand-in to its real object. */
const realObjects = new WeakMap();
/** Maps the getter of each of our accessors to its backing object. */
const backingObjects = new WeakMap();
/**
 * Has an entry for each value or getter that a guarded global has had. The entry is true if code without the grant put
 * it there. Such a value gives no access, so it needs no stand-in. A library that installs a stub also expects to read
 * the same stub back.
 */
const isUnrestricted = new WeakMap();

/**
 * True if `value` has been the value of a guarded global, and only code with the grant may have it.
 * @param {unknown} value
 */
const isGuarded = (value) => weakGet(isUnrestricted, value) === false;

/**
 * Records whether `value` is unrestricted. Only the first call for a value has any effect.
 * @param {unknown} value
 * @param {boolean} answer
 */
function noteIfUnrestricted(value, answer) {
  const isObject = typeof value === 'function' || (typeof value === 'object' && value !== null);
  if (isObject && weakGet(isUnrestricted, value) === undefined) weakSet(isUnrestricted, value, answer);
}

/**
 * Returns a property's descriptor with no prototype, so that a getter on `Object.prototype` cannot receive it.
 * @param {object} object
 * @param {string} name
 * @returns {PropertyDescriptor | undefined}
 */
function descriptorOf(object, name) {
  const descriptor = getOwnPropertyDescriptor(object, name);
  return descriptor && setPrototypeOf(descriptor, null);
}

/**
 * Returns what `holder` gets for `value`: the real object or a stand-in. `value` may itself be a stand-in that a
 * library saved and later restored.
 * @param {Guard} guard
 * @param {Holder} holder
 * @param {any} value
 */
function valueForHolder(guard, holder, value) {
  const real = weakGet(realObjects, value) ?? value;
  noteIfUnrestricted(real, false);
  if (guard.isGranted(holder) || weakGet(isUnrestricted, real)) return real;
  let standIn = weakGet(holder.standIns, real);
  if (standIn === undefined) {
    standIn = guard.createStandIn(holder, real);
    if (standIn === undefined) return real;
    weakSet(holder.standIns, real, standIn);
    weakSet(realObjects, standIn, real);
  }
  return standIn;
}

/**
 * @param {Guard} guard
 * @param {any} backing
 * @param {unknown} receiver
 */
function valueOf({ name, load }, backing, receiver) {
  const value = get(backing, name, receiver);
  return value === NOT_LOADED ? (backing[name] = load?.()) : value;
}

/**
 * Returns a backing object with the property's current state, to which a change can be applied. It is normally a copy,
 * so that code which saved the old accessor can restore it and get the old value. If the accessor is no longer
 * configurable, it cannot be replaced, so its own backing object is returned.
 * @param {Guard} guard
 */
function backingCopyOf({ owner, name }) {
  const current = descriptorOf(owner, name);
  const backing = weakGet(backingObjects, current?.get);
  if (current === undefined) return dictionary();
  if (backing === undefined) return define(dictionary(), name, current);
  const backingDescriptor = /** @type {PropertyDescriptor} */ (descriptorOf(backing, name));
  if (current.configurable) return define(dictionary(), name, backingDescriptor);
  // `Object.seal` and `Object.freeze` changed only the accessor, so apply their effect to the backing property.
  const isReadOnly = backingDescriptor.writable && isFrozen(owner);
  return define(backing, name, isReadOnly ? { configurable: false, writable: false } : { configurable: false });
}

/**
 * Runs `makeChange`, which changes some other object. If that object is a proxy for the global's owner, the change
 * overwrites our accessor. In that case this restores the accessor and returns true.
 * @param {Guard} guard
 * @param {() => unknown} makeChange
 */
function reachesOwner({ owner, name }, makeChange) {
  const before = descriptorOf(owner, name);
  makeChange();
  const after = descriptorOf(owner, name);
  const isLost =
    weakGet(backingObjects, before?.get) !== undefined && weakGet(backingObjects, after?.get) === undefined;
  if (before === undefined || !isLost || !after?.configurable) return false;
  define(owner, name, before);
  return true;
}

/**
 * True if the caller is in strict mode. V8 shows that by hiding the function of the caller's frame.
 * @param {Function} boundary
 */
function isCalledFromStrictCode(boundary) {
  const caller = framesBelow(boundary, 1)[0];
  return caller?.site !== undefined && caller.script !== NATIVE && caller.site.getFunction() === undefined;
}

/**
 * Gives a hot script the fast getter, as long as the global is still an ordinary property on `backing`.
 * @param {Guard} guard
 * @param {any} backing
 * @param {() => unknown} usualGetter
 * @param {string} script
 */
function speedUp({ owner, name, createSharedView }, backing, usualGetter, script) {
  const current = descriptorOf(owner, name);
  const value = descriptorOf(backing, name)?.value;
  const real = weakGet(realObjects, value) ?? value;
  const isOrdinary = current?.configurable && weakGet(backingObjects, current.get) === backing;
  if (!isOrdinary || typeof real !== 'object' || !isGuarded(real) || createSharedView === undefined) return;
  const getFast = fastGetterFor(script, backing, usualGetter, () => {
    const view = createSharedView(real);
    weakSet(realObjects, view, real);
    return view;
  });
  if (getFast === undefined) return;
  weakSet(backingObjects, getFast, backing);
  define(owner, name, { get: getFast });
}

/**
 * Defines the global as an accessor for the property on `backing`.
 * @param {Guard} guard
 * @param {any} backing
 */
function installAccessor(guard, backing) {
  const { owner, ownerName, name } = guard;
  const backingDescriptor = /** @type {PropertyDescriptor} */ (descriptorOf(backing, name));
  /** @this {unknown} */
  function getGuarded() {
    const holder = guard.expectedHolder?.(getGuarded) ?? holderOf(getGuarded, ownerName);
    if (guard.createSharedView !== undefined && isHot(holder)) speedUp(guard, backing, getGuarded, holder.script);
    return valueForHolder(guard, holder, valueOf(guard, backing, this));
  }
  /**
   * @this {any}
   * @param {unknown} value
   */
  function setGuarded(value) {
    if (backingDescriptor.set !== undefined) return void set(backing, name, value, this);
    // Assigning to an object that inherits from the owner, or is a copy of it, creates a property on that object.
    const defineOnReceiver = () => define(this, name, { value, writable: true, enumerable: true, configurable: true });
    if (this !== owner && this !== undefined && !reachesOwner(guard, defineOnReceiver)) return;
    const hasSucceeded = change(guard, holderOf(setGuarded, ownerName), (copy) => set(copy, name, value));
    if (!hasSucceeded && isCalledFromStrictCode(setGuarded)) {
      throw new TypeError(`Cannot assign to read only property '${name}' of ${ownerName}`);
    }
  }
  weakSet(backingObjects, getGuarded, backing);
  const { enumerable, configurable } = backingDescriptor;
  const setter = backingDescriptor.writable || backingDescriptor.set ? setGuarded : undefined;
  define(owner, name, { get: getGuarded, set: setter, enumerable, configurable });
}

/**
 * Applies a change to the backing property, and installs a new accessor for it. Returns true on success.
 * @param {Guard} guard
 * @param {Holder} holder
 * @param {(backing: object) => unknown} apply Makes the change, and returns `false` if V8 rejects it.
 */
function change(guard, holder, apply) {
  const backing = backingCopyOf(guard);
  const contentOf = () => descriptorOf(backing, guard.name)?.get ?? descriptorOf(backing, guard.name)?.value;
  noteIfUnrestricted(contentOf(), false);
  forgetHotScripts(backing);
  if (apply(backing) === false) return false;
  noteIfUnrestricted(contentOf(), !guard.isGranted(holder) && !isNodeScript(holder.script));
  if (descriptorOf(guard.owner, guard.name)?.configurable !== false) {
    installAccessor(guard, weakGet(backingObjects, descriptorOf(backing, guard.name)?.get) ?? backing);
  }
  return true;
}

/**
 * True if our accessor is installed, or can be installed again.
 * @param {Guard} guard
 */
function canGuard({ owner, name }) {
  const current = descriptorOf(owner, name);
  return current === undefined ? isExtensible(owner) : current.configurable || weakGet(backingObjects, current.get);
}

/**
 * Returns the descriptor that `Object.getOwnPropertyDescriptor` shows to `holder`.
 * @param {Guard} guard
 * @param {Holder} holder
 * @returns {PropertyDescriptor | undefined}
 */
function describeFor(guard, holder) {
  const { owner, name } = guard;
  const backing = weakGet(backingObjects, descriptorOf(owner, name)?.get);
  // A getter that the program installed may return the real object, so code without the grant sees our accessor.
  const backingDescriptor = backing && descriptorOf(backing, name);
  if (backingDescriptor?.writable === undefined) {
    const isShown =
      backingDescriptor !== undefined && (guard.isGranted(holder) || weakGet(isUnrestricted, backingDescriptor.get));
    return getOwnPropertyDescriptor(isShown ? backing : owner, name);
  }
  const value = valueForHolder(guard, holder, valueOf(guard, backing, owner));
  const descriptor = /** @type {PropertyDescriptor} */ (getOwnPropertyDescriptor(backingCopyOf(guard), name));
  descriptor.value = value;
  return descriptor;
}

/**
 * Carries out `Object.defineProperty` or `Reflect.defineProperty` on a guarded global. Returns true on success.
 * @param {Guard} guard
 * @param {Holder} holder
 * @param {Function} original
 * @param {unknown} attributes
 */
function redefine(guard, holder, original, attributes) {
  if (!canGuard(guard)) return original(guard.owner, guard.name, attributes) !== false;
  // Load a lazy value now, because the property may be read-only afterwards.
  if (guard.load !== undefined) describeFor(guard, holder);
  return change(guard, holder, (backing) => original(backing, guard.name, attributes));
}

/**
 * Returns the global's current value with no check. Never pass the result to the application.
 * @param {Guard} guard
 * @returns {unknown}
 */
function currentValue({ owner, name }) {
  const current = descriptorOf(owner, name);
  const backing = weakGet(backingObjects, current?.get);
  return backing === undefined ? current?.value : get(backing, name, owner);
}

/** @param {Guard} guard */
function guardProperty(guard) {
  const { owner, name, load } = guard;
  // Reading the descriptor of a global that Node loads lazily would load it, so the descriptor is built by hand.
  const value = load === undefined ? owner[name] : NOT_LOADED;
  const enumerable = Object.prototype.propertyIsEnumerable.call(owner, name);
  if (load !== undefined) delete owner[name];
  installAccessor(guard, define(dictionary(), name, { value, enumerable, writable: true, configurable: true }));
}

module.exports = Object.freeze({
  currentValue,
  describeFor,
  guardProperty,
  valueForHolder,
  isGuarded,
  reachesOwner,
  redefine,
});
