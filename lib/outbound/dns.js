'use strict';
// DNS questions, and the servers that a program names for them.
const { enforcer } = require('../host/addon.js');
const { DEEP } = require('../host/caller.js');
const { WeakMap, apply, includes, list, weakGet, weakSet, wellFormed } = require('../host/intrinsics.js');
const { framesBelow, isNodes } = require('../host/stack.js');
const { standInsOf } = require('./answers.js');
const { bindingOf, guard } = require('./bindings.js');
const { failLater, refusalOf } = require('./failure.js');

const DNS_PORT = 53;
const GIVE_ADDRESSES = ['queryA', 'queryAaaa', 'queryAny'];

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
 * @param {'lookup' | 'query'} action @param {ReturnType<typeof standInsOf>} [standInFor] For a question that gives addresses.
 * @returns {(inherited: Function) => Function}
 */
const checkingQuestion = (action, standInFor) => (inherited) =>
  /** @this {object} @param {any[]} args The request, the name or address, and options. */
  function ask(...args) {
    if (args.length < 2) throw new TypeError('A DNS question needs a request and a name.');
    const host = (args[1] = wellFormed(`${args[1]}`));
    const refusal = enforcer.allowsLookup(host, action === 'query')
      ? undefined
      : refusalOf(ask, { action, host, isForServer: isForServer(ask) });
    const failure = refusal ?? checkServers(ask, this);
    if (failure !== undefined) return failLater(args[0], failure);
    if (standInFor !== undefined) args[0] = standInFor(args[0], host);
    return apply(inherited, this, args);
  };

/** @param {Function} getServers @returns {(inherited: Function) => Function} */
const notingServers = (getServers) => (inherited) =>
  /** @this {object} @param {any[]} given Each has a family, an address and a port. */
  function setServers(given) {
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

/** Node's promise API keeps the functions that it found when it was loaded. Its callback API asks each time. */
function leadPromisesToCallbacks() {
  const { lookup, lookupService, promises } = require('node:dns');
  /** @param {Function} ask @param {unknown[]} args @param {(first: any, second: any) => unknown} shape */
  function promised(ask, args, shape) {
    /** @type {Function | undefined} */
    let settle;
    const promise = new Promise((resolve, reject) => {
      settle = (/** @type {any[]} */ ...got) => (got[0] ? reject(got[0]) : resolve(shape(got[1], got[2])));
    });
    // Out here, a wrong argument throws at once, as it does in Node.
    ask(...args, settle);
    return promise;
  }
  guard(
    promises,
    'lookup',
    () =>
      (/** @type {unknown} */ name, options = {}) =>
        promised(lookup, [name, options], (address, family) => (family === undefined ? address : { address, family })),
  );
  guard(
    promises,
    'lookupService',
    () => (/** @type {unknown} */ address, /** @type {unknown} */ port) =>
      promised(lookupService, [address, port], (hostname, service) => ({ hostname, service })),
  );
}

function guardDns() {
  const cares = bindingOf('cares_wrap');
  const resolver = cares.ChannelWrap?.prototype;
  guard(resolver, 'setServers', notingServers(resolver?.getServers));
  guard(cares, 'getaddrinfo', checkingQuestion('lookup', standInsOf(cares.GetAddrInfoReqWrap)));
  const plain = checkingQuestion('query');
  const withAddresses = checkingQuestion('query', standInsOf(cares.QueryReqWrap));
  guard(cares, 'getnameinfo', plain);
  guard(resolver, 'getHostByAddr', plain);
  for (const method of GIVE_ADDRESSES) guard(resolver, method, withAddresses);
  for (const method of Object.getOwnPropertyNames(resolver)) {
    if (method.startsWith('query') && !includes(GIVE_ADDRESSES, method)) guard(resolver, method, plain);
  }
  if (/** @type {any} */ (process).moduleLoadList.includes('NativeModule internal/dns/promises')) {
    leadPromisesToCallbacks();
  }
}

module.exports = Object.freeze({ guardDns });
