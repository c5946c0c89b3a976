'use strict';
// The stand-ins for `fetch`, `WebSocket` and `EventSource`, for scripts that are not granted the network.
const { apply, construct, ownDescriptor, hasOwn } = require('../host/intrinsics.js');
const { hasWebSocketExport } = require('../host/version.js');
const { checkGlobalUse } = require('./holder.js');
const { createMirror } = require('./mirror.js');
const { currentValue, valueForHolder, isGuarded } = require('./properties.js');

/** @import { Guard } from './properties.js' */

const { bind, [Symbol.hasInstance]: isInstance } = Function.prototype;

/**
 * Creates a stand-in that looks like the real function, and checks the grant when it is called or constructed.
 * @param {Guard} guard
 * @param {import('./holder.js').Holder} holder
 * @param {any} real
 */
function createStandIn(guard, holder, real) {
  const { name } = guard;
  const realPrototype = ownDescriptor(real, 'prototype')?.value;
  /**
   * @this {unknown}
   * @param {unknown} value
   */
  function isInstanceOfReal(value) {
    return apply(isInstance, this === standIn ? real : this, [value]);
  }
  /**
   * Replaces any value that would expose the real function, such as `prototype.constructor` or a property of a spy.
   * @param {unknown} value
   * @returns {unknown}
   */
  function show(value) {
    if (value === isInstance) return isInstanceOfReal;
    if (value === realPrototype && prototype !== undefined) return prototype;
    return typeof value === 'function' && isGuarded(value) ? valueForHolder(guard, holder, value) : value;
  }
  const prototype = realPrototype && createMirror(realPrototype, {}, show, {});
  // A bound function suits as the target: it can be called and constructed, and all its properties are configurable.
  const target = apply(bind, function () {}, []);
  /** @param {Function} trap */
  const checkUse = (trap) => checkGlobalUse(holder, 'network', `use ${name}`, trap, name, currentValue(guard));
  /** @type {object} */
  const standIn = createMirror(real, target, show, {
    apply: function call(_, receiver, args) {
      checkUse(call);
      return apply(real, receiver, args);
    },
    construct: function create(_, args, newTarget) {
      checkUse(create);
      return construct(real, args, newTarget === standIn ? real : newTarget);
    },
  });
  return standIn;
}

/** @param {string} name */
function guardOf(name) {
  /** @type {Guard} */
  const guard = {
    owner: globalThis,
    ownerName: 'globalThis',
    name,
    isGranted: (holder) => holder.hasNetwork,
    expectedHolder: undefined,
    createSharedView: undefined,
    createStandIn: (holder, real) => (typeof real === 'function' ? createStandIn(guard, holder, real) : undefined),
    // Reading `WebSocket` loads Node's HTTP client, which takes 50 ms.
    load:
      name === 'WebSocket' && hasWebSocketExport
        ? () => /** @type {any} */ (require('node:http')).WebSocket
        : undefined,
  };
  return guard;
}

const networkGuards = () =>
  ['fetch', 'WebSocket', 'EventSource'].filter((name) => hasOwn(globalThis, name)).map(guardOf);

module.exports = Object.freeze({ networkGuards });
