'use strict';
// `fetch`, `WebSocket` and `EventSource`, as code sees them that may not use them.
const { apply, construct, describe, hasOwn } = require('../host/intrinsics.js');
const { hasWebSocketExport } = require('../host/version.js');
const { check } = require('./holder.js');
const { createMirror } = require('./mirror.js');
const { currentValue, handOut, isGuarded } = require('./properties.js');

/** @import { Guard } from './properties.js' */

const { bind, [Symbol.hasInstance]: isInstance } = Function.prototype;

/** It passes for the real one until it is called. @param {Guard} guard @param {import('./holder.js').Holder} holder @param {any} real */
function createStandIn(guard, holder, real) {
  const { name } = guard;
  const realPrototype = describe(real, 'prototype')?.value;
  /** @this {unknown} @param {unknown} value */
  function isInstanceOfReal(value) {
    return apply(isInstance, this === standIn ? real : this, [value]);
  }
  /** The prototype's `constructor`, or a property of a spy, leads to the real one. @param {unknown} value @returns {unknown} */
  function show(value) {
    if (value === isInstance) return isInstanceOfReal;
    if (value === realPrototype && prototype !== undefined) return prototype;
    return typeof value === 'function' && isGuarded(value) ? handOut(guard, holder, value) : value;
  }
  const prototype = realPrototype && createMirror(realPrototype, {}, show, {});
  // A bound function can be called and constructed, and has no property that could not be removed.
  const target = apply(bind, function () {}, []);
  /** @param {Function} trap */
  const checkUse = (trap) => check(holder, 'network', `use ${name}`, trap, name, currentValue(guard));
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
    hasRight: (holder) => holder.hasNetwork,
    expectedHolder: undefined,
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
