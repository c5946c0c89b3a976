'use strict';
// DNS questions, and the servers that a program names for them.
const { enforcer } = require('../host/addon.js');
const { DEEP } = require('../host/caller.js');
const { TypeError, WeakMap, apply, freeze, list, weakGet, weakSet, wellFormed } = require('../host/intrinsics.js');
const { framesBelow, isNodes } = require('../host/stack.js');
const { standInsOf } = require('./answers.js');
const { failLater, refusalOf } = require('./failure.js');

/** @import { Call } from './bindings.js' */

const DNS_PORT = 53;

/** By resolver, the servers that it began with and those that the program named. @type {WeakMap<object, { system: any[], named: any[] }>} */
const servers = new WeakMap();

/** Whether `listen` or `bind` is looking up its own address. @param {Function} boundary */
function isForServer(boundary) {
  const frames = framesBelow(boundary, DEEP);
  for (let i = 0; i < frames.length; i++) {
    const name = isNodes(frames[i].script) && frames[i].site?.getFunctionName();
    if (name === 'lookupAndListen' || name === 'Socket.bind') return true;
  }
  return false;
}

/** @param {Function} boundary @param {object} resolver */
function checkServers(boundary, resolver) {
  const named = weakGet(servers, resolver)?.named ?? list();
  for (let i = 0; i < named.length; i++) {
    const { host, port } = named[i];
    const refusal = enforcer.allowsAddress(host, port)
      ? undefined
      : refusalOf(boundary, { action: 'useDnsServer', host, port });
    if (refusal !== undefined) return refusal;
  }
  return undefined;
}

/**
 * @param {Call} call @param {'lookup' | 'query'} action
 * @param {new () => any} [Request] For a question that gives addresses. @param {any} [dnsKey] Lets those be noted.
 */
function checkingQuestion({ inherited, boundary }, action, Request, dnsKey) {
  const standInFor = Request && standInsOf(Request, dnsKey);
  /** @this {object} @param {any[]} args The request, the name or address, and options. */
  return function ask(...args) {
    if (args.length < 2) throw new TypeError('A DNS question needs a request and a name.');
    const host = (args[1] = wellFormed(`${args[1]}`));
    const refusal = enforcer.allowsLookup(host, action === 'query')
      ? undefined
      : refusalOf(boundary, { action, host, isForServer: isForServer(boundary) });
    const failure = refusal ?? checkServers(boundary, this);
    if (failure !== undefined) return failLater(args[0], failure);
    if (standInFor !== undefined) args[0] = standInFor(args[0], host);
    return apply(inherited, this, args);
  };
}

/** @param {Call} call @param {Function} getServers */
function notingServers({ inherited }, getServers) {
  /** @this {object} @param {any[]} given Each has a family, an address and a port. */
  return function setServers(given) {
    const system = weakGet(servers, this)?.system ?? apply(getServers, this, []);
    const copies = list();
    const named = list();
    for (let i = 0; i < given.length; i++) {
      const host = wellFormed(`${given[i][1]}`);
      // The resolver keeps 16 bits of it, and takes 0 for the usual port.
      const port = given[i][2] & 0xffff || DNS_PORT;
      copies[i] = [given[i][0] | 0, host, port];
      let isSystems = false;
      for (let j = 0; j < system.length; j++) {
        isSystems ||= system[j][0] === host && (system[j][1] || DNS_PORT) === port;
      }
      if (!isSystems) named[named.length] = { host, port };
    }
    const status = apply(inherited, this, [copies]);
    if (status === 0) weakSet(servers, this, { system, named });
    return status;
  };
}

module.exports = freeze({ checkingQuestion, notingServers });
