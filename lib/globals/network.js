'use strict';
// `fetch`, `WebSocket` and `EventSource`, as code sees them that may not use them.
const { callerAt, callerOf, DEEP } = require('../host/caller.js');
const { apply, construct, define, hasOwn } = require('../host/intrinsics.js');
const { framesBelowOther } = require('../host/stack.js');
const { hasWebSocketExport } = require('../host/version.js');
const { looksLike } = require('../host/wrap.js');
const { check } = require('./holder.js');
const { currentValue } = require('./properties.js');

/** @import { Guard } from './properties.js' */

/** @type {Record<string, string[]>} */
const READY_STATES = {
  fetch: [],
  WebSocket: ['CONNECTING', 'OPEN', 'CLOSING', 'CLOSED'],
  EventSource: ['CONNECTING', 'OPEN', 'CLOSED'],
};

/** A spy that is in the global's place calls through for whoever has called it. @param {Guard} guard @param {Function} standIn */
function userOfStandIn(guard, standIn) {
  const frames = framesBelowOther(currentValue(guard), DEEP);
  return frames.length > 0 ? callerAt(frames, 0, guard.name) : callerOf(standIn, guard.name);
}

/** It passes for the real one until it is called. @param {Guard} guard @param {import('./holder.js').Holder} holder @param {any} real */
function createStandIn(guard, holder, real) {
  const { name } = guard;
  /** @this {unknown} @param {unknown[]} args */
  function standIn(...args) {
    check(holder, 'network', `use ${name}`, standIn, () => userOfStandIn(guard, standIn));
    if (new.target === undefined) return apply(real, this, args);
    return construct(real, args, new.target === shown ? real : new.target);
  }
  const states = READY_STATES[name];
  for (let i = 0; i < states.length; i++) define(standIn, states[i], { value: i, enumerable: true });
  define(standIn, Symbol.hasInstance, { value: (/** @type {any} */ value) => value?.[Symbol.toStringTag] === name });
  const shown = looksLike(real, standIn);
  return shown;
}

/** @param {string} name */
function guardOf(name) {
  /** @type {Guard} */
  const guard = {
    owner: globalThis,
    ownerName: 'globalThis',
    name,
    hasRight: (holder) => holder.hasNetwork,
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
  Object.keys(READY_STATES)
    .filter((name) => hasOwn(globalThis, name))
    .map(guardOf);

module.exports = Object.freeze({ networkGuards });
