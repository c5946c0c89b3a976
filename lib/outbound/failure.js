'use strict';
// Makes a refusal look like a failed system call. A binding can return only an error number, from which Node builds the
// error. So this file adds a number for refusals to Node's error table, and inserts our message while Node builds the
// error.
const { enforcer } = require('../host/addon.js');
const { nearestUserScript } = require('../host/caller.js');
const {
  Error,
  apply,
  define,
  deleteProperty,
  freeze,
  hasOwn,
  isFrozen,
  setImmediate,
  toJson,
} = require('../host/intrinsics.js');
const { uvBinding } = require('./bindings.js');

const CODE = 'ERR_ACCESS_DENIED';
/** An error number that no operating system uses. */
const REFUSED_ERRNO = -10013;
const uv = uvBinding();
const { UV_EACCES, UV_ENOENT } = uv;

/** @type {string | undefined} */
let nextMessage;

/**
 * Puts `message` on the error that Node is building. Node assigns `code` right after it looks up the number, so a
 * temporary setter on `Error.prototype` receives that error.
 * @param {string} message
 */
function completeNextError(message) {
  if (isFrozen(Error.prototype) || hasOwn(Error.prototype, 'code')) return;
  /**
   * @this {any}
   * @param {unknown} value
   */
  function set(value) {
    deleteProperty(Error.prototype, 'code');
    define(this, 'code', { value, writable: true, enumerable: true, configurable: true });
    if (value !== CODE) return;
    const { stack, message: nodeMessage } = this;
    this.errno = UV_EACCES;
    this.message = message;
    if (typeof stack === 'string') this.stack = stack.replace(`: ${nodeMessage}`, () => ` [${CODE}]: ${message}`);
  }
  define(Error.prototype, 'code', { set, configurable: true });
}

/** The `[code, description]` entry for Node's error table. Reading the code signals that an error is being built. */
const TABLE_ENTRY = {
  get 0() {
    if (nextMessage !== undefined) completeNextError(nextMessage);
    nextMessage = undefined;
    return CODE;
  },
  1: 'refused by the policy',
};

/**
 * Returns the error number for a refusal. Pass it to Node at once, because only one message is kept.
 * @param {string} message
 */
function errnoFor(message) {
  (uv.errmap ??= uv.getErrorMap()).set(REFUSED_ERRNO, TABLE_ENTRY);
  nextMessage = message;
  return REFUSED_ERRNO;
}

/**
 * Fails a request in a later turn of the event loop, as a network error would, so that a retry loop cannot block it.
 * @param {any} request
 * @param {string} message
 * @param {unknown[]} [rest] The callback's arguments after the status.
 */
function failLater(request, message, rest = []) {
  setImmediate(() => {
    // Node removes the callback from a connection attempt that has timed out.
    const { oncomplete } = request;
    if (typeof oncomplete === 'function') apply(oncomplete, request, [errnoFor(message), ...rest]);
  });
  return 0;
}

/**
 * Reports a violation, and returns the refusal's message. Returns `undefined` if the violation is only recorded and the
 * request may go on. Any other error in the check also refuses the request.
 * @param {Function} boundary The wrapper that was called.
 * @param {Omit<import('../host/addon-types').HostRequest, 'caller'>} request
 */
function refusalOf(boundary, request) {
  try {
    enforcer.refuseHost(toJson({ ...request, caller: nearestUserScript(boundary) }));
    return undefined;
  } catch (error) {
    return `${/** @type {Error} */ (error).message}`;
  }
}

module.exports = freeze({ UV_EACCES, UV_ENOENT, errnoFor, failLater, refusalOf });
