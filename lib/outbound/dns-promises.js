'use strict';
// Reimplements `lookup` and `lookupService` of `dns.promises` on top of the callback API. The promise API saves the
// binding's functions when it loads, so it skips our checks if it was loaded first. The callback API does not.
const { lookup, lookupService, promises } = require('node:dns');
const { wrap } = require('../host/wrap.js');

/**
 * @param {Function} callbackApi
 * @param {unknown[]} args
 * @param {(first: any, second: any) => unknown} toResult
 */
function callAsPromise(callbackApi, args, toResult) {
  /** @type {Function | undefined} */
  let settle;
  const promise = new Promise((resolve, reject) => {
    settle = (/** @type {any[]} */ ...results) =>
      results[0] ? reject(results[0]) : resolve(toResult(results[1], results[2]));
  });
  // This call is outside the promise so that an invalid argument throws synchronously, as it does in Node.
  callbackApi(...args, settle);
  return promise;
}

/** @param {unknown} name */
const promisedLookup = (name, options = {}) =>
  callAsPromise(lookup, [name, options], (address, family) => (family === undefined ? address : { address, family }));

/**
 * @param {unknown} address
 * @param {unknown} port
 */
const promisedService = (address, port) =>
  callAsPromise(lookupService, [address, port], (hostname, service) => ({ hostname, service }));

function redirectPromisesToCallbacks() {
  wrap(promises, 'lookup', () => promisedLookup);
  wrap(promises, 'lookupService', () => promisedService);
}

module.exports = Object.freeze({ redirectPromisesToCallbacks });
