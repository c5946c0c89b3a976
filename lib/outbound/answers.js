'use strict';
// Tells the enforcer which addresses a DNS lookup returned, so that connections to them are allowed.
//
// Async hooks expose every request object to the application, which could call its `oncomplete` with forged addresses.
// So the binding gets a substitute request, whose answer is trusted only if its `oncomplete` is read while the JavaScript
// stack is empty. That is true only for Node's native code. But if an addon such as deasync runs the event loop inside a
// call, a real answer looks like a forged one. The enforcer then looks the name up by itself.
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

/** @type {WeakMap<object, (isProven: boolean) => Function>} */
const callbacks = new WeakMap();

/**
 * The `get` trap on the prototype of a substitute request.
 * @param {object} prototype
 * @param {PropertyKey} key
 * @param {object} request
 */
function getRequestProperty(prototype, key, request) {
  if (key !== 'oncomplete') return get(prototype, key, request);
  return weakGet(callbacks, request)?.(framesBelow(getRequestProperty, 1).length === 0);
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
    weakSet(callbacks, substitute, (/** @type {boolean} */ isProven) => (/** @type {any[]} */ ...args) => {
      const hasAddresses = !args[0] && isArray(args[1]);
      if (hasAddresses && isProven) noteAnswer(dnsKey, name, args[1]);
      else if (hasAddresses) enforcer.noteSystemAddresses(name);
      return apply(request.oncomplete, request, args);
    });
    return setPrototypeOf(substitute, prototype);
  };
}

module.exports = freeze({ substituteFactory });
