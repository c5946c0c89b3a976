'use strict';
// Tells the enforcer which addresses a DNS lookup returned, so that connections to them are allowed.
//
// Async hooks expose every request object to the application, which could call its `oncomplete` with forged addresses.
// So the binding gets a substitute request, whose `oncomplete` can be read only while the JavaScript stack is empty.
// That is true only for Node's native code.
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

/**
 * The `get` trap on the prototype of a substitute request.
 * @param {object} prototype
 * @param {PropertyKey} key
 * @param {object} request
 */
function getRequestProperty(prototype, key, request) {
  const isNodeAsking = key === 'oncomplete' && framesBelow(getRequestProperty, 1).length === 0;
  return isNodeAsking ? weakGet(callbacks, request) : get(prototype, key, request);
}

/**
 * @param {DnsKey} dnsKey
 * @param {string} name
 * @param {any[]} records Addresses, or the objects that `resolveAny` returns.
 */
function noteAnswer(dnsKey, name, records) {
  let addresses = '';
  for (let i = 0; i < records.length; i++) {
    const address = typeof records[i] === 'string' ? records[i] : records[i].address;
    if (typeof address === 'string') addresses += `${address}\0`;
  }
  enforcer.noteAddresses(dnsKey, name, addresses);
}

/**
 * Returns a function that creates a substitute for one of Node's requests. The substitute records the answer, and then
 * passes it to the original request.
 * @param {new () => any} Request
 * @param {DnsKey} dnsKey
 * @returns {(request: any, name: string) => object}
 */
function substituteFactory(Request, dnsKey) {
  const traps = /** @type {any} */ ({ __proto__: null, get: getRequestProperty });
  const prototype = new Proxy(getPrototypeOf(new Request()), traps);
  return (request, name) => {
    const substitute = new Request();
    // Tracing agents read this property.
    substitute.hostname = name;
    weakSet(callbacks, substitute, (/** @type {any[]} */ ...args) => {
      if (!args[0] && isArray(args[1])) noteAnswer(dnsKey, name, args[1]);
      return apply(request.oncomplete, request, args);
    });
    return setPrototypeOf(substitute, prototype);
  };
}

module.exports = freeze({ substituteFactory });
