'use strict';
// Node's promise API for DNS keeps the functions that it found when it was loaded. Its callback API asks each time.
const { lookup, lookupService, promises } = require('node:dns');
const { wrap } = require('../host/wrap.js');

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

/** @param {unknown} name */
const promisedLookup = (name, options = {}) =>
  promised(lookup, [name, options], (address, family) => (family === undefined ? address : { address, family }));

/** @param {unknown} address @param {unknown} port */
const promisedService = (address, port) =>
  promised(lookupService, [address, port], (hostname, service) => ({ hostname, service }));

function leadPromisesToCallbacks() {
  wrap(promises, 'lookup', () => promisedLookup);
  wrap(promises, 'lookupService', () => promisedService);
}

module.exports = Object.freeze({ leadPromisesToCallbacks });
