'use strict';
// `fetch`, `WebSocket` and `EventSource`.
const { apply, construct, define, hasOwn } = require('../host/intrinsics.js');
const { hasWebSocketExport } = require('../host/version.js');
const { check } = require('./holder.js');
const { guardProperty } = require('./properties.js');

const globals = /** @type {any} */ (globalThis);
/** @type {Record<string, string[]>} */
const READY_STATES = {
  fetch: [],
  WebSocket: ['CONNECTING', 'OPEN', 'CLOSING', 'CLOSED'],
  EventSource: ['CONNECTING', 'OPEN', 'CLOSED'],
};

/** It passes for the real one until it is called. @param {import('./holder.js').Holder} holder @param {string} name @param {() => any} real */
function createStandIn(holder, name, real) {
  /** @this {unknown} @param {unknown[]} args */
  function standIn(...args) {
    check(holder, 'network', `use ${name}`, standIn);
    return new.target === undefined
      ? apply(real(), this, args)
      : construct(real(), args, new.target === standIn ? real() : new.target);
  }
  const states = READY_STATES[name];
  for (let i = 0; i < states.length; i++) define(standIn, states[i], { value: i, enumerable: true });
  define(standIn, Symbol.hasInstance, { value: (/** @type {any} */ value) => value?.[Symbol.toStringTag] === name });
  return define(standIn, 'name', { value: name });
}

/** Reading `WebSocket` or its descriptor loads Node's HTTP client, which takes 50 ms. @param {string} name @returns {() => any} */
function originalOf(name) {
  if (name === 'WebSocket' && hasWebSocketExport) return () => /** @type {any} */ (require('node:http')).WebSocket;
  const original = globals[name];
  return () => original;
}

/** @param {string} name */
function guardNetworkGlobal(name) {
  let real = originalOf(name);
  let isUsable = true;
  let replacements = 0;
  delete globals[name];
  guardProperty(globals, name, name === 'fetch', {
    valueFor: (holder) =>
      holder.hasNetwork || !isUsable
        ? real()
        : (holder.standIns[`${name} ${replacements}`] ??= createStandIn(holder, name, real)),
    replace(holder, value, boundary) {
      check(holder, 'network', `replace ${name}`, boundary);
      // A stand-in keeps to what it stood for, or a wrapper that holds one would call itself.
      replacements++;
      real = () => value;
      isUsable = value !== undefined && value !== null;
    },
  });
}

function guardNetwork() {
  for (const name of Object.keys(READY_STATES)) if (hasOwn(globals, name)) guardNetworkGlobal(name);
}

module.exports = Object.freeze({ guardNetwork });
