'use strict';
// Checks DNS lookups and queries, and the DNS servers that a program chooses with `setServers`.
const { enforcer } = require('../host/addon.js');
const { CALLER_SEARCH_DEPTH } = require('../host/caller.js');
const { TypeError, WeakMap, apply, freeze, bareArray, weakGet, weakSet, wellFormed } = require('../host/intrinsics.js');
const { framesBelow, isNodeScript } = require('../host/stack.js');
const { substituteFactory } = require('./answers.js');
const { failLater, refusalOf } = require('./failure.js');

/** @import { WrappedMethod } from './bindings.js' */

const DNS_PORT = 53;

/**
 * For each resolver, the system's DNS servers that it started with, and the custom ones that the program set.
 * @type {WeakMap<object, { system: any[], custom: any[] }>}
 */
const servers = new WeakMap();

/**
 * True if the lookup comes from `listen` or `bind`, for the server's own address.
 * @param {Function} boundary
 */
function isForServer(boundary) {
  const frames = framesBelow(boundary, CALLER_SEARCH_DEPTH);
  for (let i = 0; i < frames.length; i++) {
    const name = isNodeScript(frames[i].script) && frames[i].site?.getFunctionName();
    if (name === 'lookupAndListen' || name === 'Socket.bind') return true;
  }
  return false;
}

/**
 * Returns the refusal's message if the resolver has a custom DNS server that is not allowed.
 * @param {Function} boundary
 * @param {object} resolver
 */
function checkServers(boundary, resolver) {
  const custom = weakGet(servers, resolver)?.custom ?? bareArray();
  for (let i = 0; i < custom.length; i++) {
    const { host, port } = custom[i];
    const refusal = enforcer.allowsAddress(host, port)
      ? undefined
      : refusalOf(boundary, { action: 'useDnsServer', host, port });
    if (refusal !== undefined) return refusal;
  }
  return undefined;
}

/**
 * @param {WrappedMethod} call
 * @param {'lookup' | 'query'} action
 * @param {new () => any} [Request] The request class, if the answer holds addresses.
 * @param {any} [dnsKey] The key that is needed to record those addresses.
 */
function wrapDnsRequest({ original, boundary }, action, Request, dnsKey) {
  const substituteFor = Request && substituteFactory(Request, dnsKey);
  /**
   * @this {object}
   * @param {any[]} args The request, the name or address, and options.
   */
  return function ask(...args) {
    if (args.length < 2) throw new TypeError('A DNS query needs a request and a name.');
    const host = (args[1] = wellFormed(`${args[1]}`));
    const refusal = enforcer.allowsLookup(host, action === 'query')
      ? undefined
      : refusalOf(boundary, { action, host, isForServer: isForServer(boundary) });
    const failure = refusal ?? checkServers(boundary, this);
    if (failure !== undefined) return failLater(args[0], failure);
    if (substituteFor !== undefined) args[0] = substituteFor(args[0], host);
    return apply(original, this, args);
  };
}

/**
 * @param {WrappedMethod} call
 * @param {Function} getServers
 */
function wrapSetServers({ original }, getServers) {
  /**
   * @this {object}
   * @param {any[]} given The servers, each as `[family, address, port]`.
   */
  return function setServers(given) {
    const system = weakGet(servers, this)?.system ?? apply(getServers, this, []);
    const copies = bareArray();
    const custom = bareArray();
    for (let i = 0; i < given.length; i++) {
      const host = wellFormed(`${given[i][1]}`);
      // The native resolver uses only the low 16 bits of the port, and reads 0 as the default port.
      const port = given[i][2] & 0xffff || DNS_PORT;
      copies[i] = [given[i][0] | 0, host, port];
      let isSystemServer = false;
      for (let j = 0; j < system.length; j++) {
        isSystemServer ||= system[j][0] === host && (system[j][1] || DNS_PORT) === port;
      }
      if (!isSystemServer) custom[custom.length] = { host, port };
    }
    const status = apply(original, this, [copies]);
    if (status === 0) weakSet(servers, this, { system, custom });
    return status;
  };
}

module.exports = freeze({ wrapDnsRequest, wrapSetServers });
