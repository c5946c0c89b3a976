'use strict';
// Connections and datagrams. Each value is read once, so Node gets what was checked.
const { enforcer } = require('../host/addon.js');
const { apply, freeze, ownKeys, wellFormed } = require('../host/intrinsics.js');
const { errnoFor, failLater, refusalOf } = require('./failure.js');

/** @import { Call } from './bindings.js' */

/** The host name that the socket of `handle` was given. It only picks among the names that DNS answered. @param {any} handle */
function nameGivenTo(handle) {
  const owner = ownKeys(handle).find((key) => typeof key === 'symbol' && key.description === 'owner_symbol');
  const name = owner === undefined ? undefined : handle[owner]?._host;
  return typeof name === 'string' ? wellFormed(name) : undefined;
}

/** @param {Function} boundary @param {unknown} handle @param {string} host @param {number} port */
function checkAddress(boundary, handle, host, port) {
  if (enforcer.allowsAddress(host, port)) return undefined;
  return refusalOf(boundary, { action: 'connect', host: wellFormed(host), port, name: nameGivenTo(handle) });
}

/** @param {Call} call */
function checkingTcp({ inherited, boundary }) {
  /** @this {unknown} @param {unknown} request @param {unknown} address @param {number} givenPort */
  return function connect(request, address, givenPort) {
    const host = `${address}`;
    const port = givenPort >>> 0;
    const refusal = checkAddress(boundary, this, host, port);
    if (refusal === undefined) return apply(inherited, this, [request, host, port]);
    return failLater(request, refusal, [this, request, false, false]);
  };
}

/** @param {Call} call */
function checkingPipe({ inherited, boundary }) {
  /** @this {unknown} @param {unknown} request @param {unknown} path */
  return function connect(request, path) {
    const host = wellFormed(`${path}`);
    const refusal = enforcer.allowsSocket(host) ? undefined : refusalOf(boundary, { action: 'connectToSocket', host });
    if (refusal === undefined) return apply(inherited, this, [request, host]);
    return failLater(request, refusal, [this, request, false, false]);
  };
}

/** @param {Call} call @param {number} addressAt @param {number} portAt */
function checkingUdp({ inherited, boundary }, addressAt, portAt) {
  /** @this {unknown} @param {any[]} args */
  return function reach(...args) {
    // A connected socket sends with four arguments, none of which is an address.
    if (args.length === 4 && addressAt === 4) return apply(inherited, this, args);
    if (args.length <= addressAt || args.length <= portAt) return errnoFor('The address or the port is missing.');
    args[addressAt] = `${args[addressAt]}`;
    args[portAt] >>>= 0;
    const refusal = checkAddress(boundary, this, args[addressAt], args[portAt]);
    return refusal === undefined ? apply(inherited, this, args) : errnoFor(refusal);
  };
}

/** @param {Call} call */
function notingFreePort({ inherited }) {
  /** @this {any} @param {unknown[]} args The address, the port and flags. */
  return function bind(...args) {
    const status = apply(inherited, this, args);
    const bound = { port: 0 };
    if (status === 0 && !args[1] && this.getsockname(bound) === 0) enforcer.noteFreePort(bound.port);
    return status;
  };
}

module.exports = freeze({ checkingPipe, checkingTcp, checkingUdp, notingFreePort });
