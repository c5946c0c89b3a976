'use strict';
// Makes a refusal fail as a system call would. Node's library takes nothing but a number from a binding, and builds
// the error itself. So refusals get a number of their own in its table, and the message is put in as it is built.
const { enforcer } = require('../host/addon.js');
const { userOf } = require('../host/caller.js');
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
/** No system has it. */
const REFUSED = -10013;
const uv = uvBinding();
const { UV_EACCES, UV_ENOENT } = uv;

/** @type {string | undefined} */
let nextMessage;

/** Node sets `code` right after it has looked the number up. @param {string} message */
function completeNextError(message) {
  if (isFrozen(Error.prototype) || hasOwn(Error.prototype, 'code')) return;
  /** @this {any} @param {unknown} value */
  function set(value) {
    deleteProperty(Error.prototype, 'code');
    define(this, 'code', { value, writable: true, enumerable: true, configurable: true });
    if (value !== CODE) return;
    const { stack, message: brief } = this;
    this.errno = UV_EACCES;
    this.message = message;
    if (typeof stack === 'string') this.stack = stack.replace(`: ${brief}`, () => ` [${CODE}]: ${message}`);
  }
  define(Error.prototype, 'code', { set, configurable: true });
}

const TABLE_ENTRY = {
  get 0() {
    if (nextMessage !== undefined) completeNextError(nextMessage);
    nextMessage = undefined;
    return CODE;
  },
  1: 'refused by the policy',
};

/** The number to hand to Node at once. @param {string} message */
function errnoFor(message) {
  (uv.errmap ??= uv.getErrorMap()).set(REFUSED, TABLE_ENTRY);
  nextMessage = message;
  return REFUSED;
}

/**
 * Fails a request in a later turn of the event loop, as the network would. A retry then starves nothing.
 * @param {any} request @param {string} message @param {unknown[]} [rest] What follows the status.
 */
function failLater(request, message, rest = []) {
  setImmediate(() => {
    // Node takes the callback away from an attempt that has timed out.
    const { oncomplete } = request;
    if (typeof oncomplete === 'function') apply(oncomplete, request, [errnoFor(message), ...rest]);
  });
  return 0;
}

/**
 * Gives the message if it stays refused. Any error in the check refuses too.
 * @param {Function} boundary The wrapper that was called. @param {Omit<import('../host/addon-types').HostRequest, 'caller'>} request
 */
function refusalOf(boundary, request) {
  try {
    enforcer.refuseHost(toJson({ ...request, caller: userOf(boundary) }));
    return undefined;
  } catch (error) {
    return `${/** @type {Error} */ (error).message}`;
  }
}

module.exports = freeze({ UV_EACCES, UV_ENOENT, errnoFor, failLater, refusalOf });
