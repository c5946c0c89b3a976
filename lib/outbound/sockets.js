'use strict';
// Checks TCP connections, Unix sockets and UDP datagrams. Each argument is read only once, so a getter cannot give Node
// a different value from the one that was checked.
const { enforcer } = require('../host/addon.js');
const { apply, freeze, ownKeys, wellFormed } = require('../host/intrinsics.js');
const { errnoFor, failLater, refusalOf } = require('./failure.js');

/** @import { WrappedMethod } from './bindings.js' */

/**
 * Returns the host name that was passed to the socket of `handle`. The application can forge it, so the enforcer uses
 * it only to choose among the names that DNS really resolved to the address.
 * @param {any} handle
 */
function nameGivenTo(handle) {
  const owner = ownKeys(handle).find((key) => typeof key === 'symbol' && key.description === 'owner_symbol');
  const name = owner === undefined ? undefined : handle[owner]?._host;
  return typeof name === 'string' ? wellFormed(name) : undefined;
}

/**
 * Returns the refusal's message, or `undefined` if the connection may go on.
 * @param {Function} boundary
 * @param {unknown} handle
 * @param {string} host
 * @param {number} port
 */
function checkAddress(boundary, handle, host, port) {
  if (enforcer.allowsAddress(host, port)) return undefined;
  return refusalOf(boundary, { action: 'connect', host: wellFormed(host), port, name: nameGivenTo(handle) });
}

/** @param {WrappedMethod} call */
function wrapTcpConnect({ original, boundary }) {
  /**
   * @this {unknown}
   * @param {unknown} request
   * @param {unknown} address
   * @param {number} givenPort
   */
  return function connect(request, address, givenPort) {
    const host = `${address}`;
    const port = givenPort >>> 0;
    const refusal = checkAddress(boundary, this, host, port);
    if (refusal === undefined) return apply(original, this, [request, host, port]);
    return failLater(request, refusal, [this, request, false, false]);
  };
}

/** @param {WrappedMethod} call */
function wrapPipeConnect({ original, boundary }) {
  /**
   * @this {unknown}
   * @param {unknown} request
   * @param {unknown} path
   */
  return function connect(request, path) {
    const host = wellFormed(`${path}`);
    const refusal = enforcer.allowsSocket(host) ? undefined : refusalOf(boundary, { action: 'connectToSocket', host });
    if (refusal === undefined) return apply(original, this, [request, host]);
    return failLater(request, refusal, [this, request, false, false]);
  };
}

/**
 * @param {WrappedMethod} call
 * @param {number} addressIndex
 * @param {number} portIndex
 */
function wrapUdp({ original, boundary }, addressIndex, portIndex) {
  /**
   * @this {unknown}
   * @param {any[]} args
   */
  return function connectOrSend(...args) {
    // A connected socket sends with four arguments, none of which is an address.
    if (args.length === 4 && addressIndex === 4) return apply(original, this, args);
    if (args.length <= addressIndex || args.length <= portIndex) return errnoFor('The address or the port is missing.');
    args[addressIndex] = `${args[addressIndex]}`;
    args[portIndex] >>>= 0;
    const refusal = checkAddress(boundary, this, args[addressIndex], args[portIndex]);
    return refusal === undefined ? apply(original, this, args) : errnoFor(refusal);
  };
}

/**
 * Wraps `bind` to tell the enforcer about a port that the system chose, since that port differs on each run.
 * @param {WrappedMethod} call
 */
function wrapBind({ original }) {
  /**
   * @this {any}
   * @param {unknown[]} args The address, the port and flags.
   */
  return function bind(...args) {
    const status = apply(original, this, args);
    const bound = { port: 0 };
    if (status === 0 && !args[1] && this.getsockname(bound) === 0) enforcer.noteFreePort(bound.port);
    return status;
  };
}

module.exports = freeze({ wrapPipeConnect, wrapTcpConnect, wrapUdp, wrapBind });
