'use strict';
// Tells the enforcer what a real lookup answered. Async hooks hand every request to the application, which could call
// its `oncomplete` with any address. So ours is given out only to Node's native code, which asks with an empty stack.
const { enforcer } = require('../host/addon.js');
const {
  Proxy,
  WeakMap,
  apply,
  freeze,
  get,
  getPrototypeOf,
  isArray,
  setPrototypeOf,
  weakGet,
  weakSet,
} = require('../host/intrinsics.js');
const { framesBelow } = require('../host/stack.js');

/** @typedef {ReturnType<typeof enforcer.takeDnsKey>} DnsKey */

/** @type {WeakMap<object, Function>} */
const callbacks = new WeakMap();

/** @param {object} prototype @param {PropertyKey} key @param {object} request */
function getOfRequest(prototype, key, request) {
  const isNodeAsking = key === 'oncomplete' && framesBelow(getOfRequest, 1).length === 0;
  return isNodeAsking ? weakGet(callbacks, request) : get(prototype, key, request);
}

/** @param {DnsKey} dnsKey @param {string} name @param {any[]} records Addresses, or for `resolveAny` objects. */
function noteAnswer(dnsKey, name, records) {
  let addresses = '';
  for (let i = 0; i < records.length; i++) {
    const address = typeof records[i] === 'string' ? records[i] : records[i].address;
    if (typeof address === 'string') addresses += `${address}\0`;
  }
  enforcer.noteAddresses(dnsKey, name, addresses);
}

/**
 * Gives a function that makes a stand-in for a request of Node's library, and passes its answer on.
 * @param {new () => any} Request @param {DnsKey} dnsKey @returns {(request: any, name: string) => object}
 */
function standInsOf(Request, dnsKey) {
  const traps = /** @type {any} */ ({ __proto__: null, get: getOfRequest });
  const prototype = new Proxy(getPrototypeOf(new Request()), traps);
  return (request, name) => {
    const standIn = new Request();
    // Tracing agents read it.
    standIn.hostname = name;
    weakSet(callbacks, standIn, (/** @type {any[]} */ ...args) => {
      if (!args[0] && isArray(args[1])) noteAnswer(dnsKey, name, args[1]);
      return apply(request.oncomplete, request, args);
    });
    return setPrototypeOf(standIn, prototype);
  };
}

module.exports = freeze({ standInsOf });
