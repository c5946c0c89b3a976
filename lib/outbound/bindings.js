'use strict';
// Wraps methods of the native bindings that `process.binding` returns. Node's own modules call these same objects, so a
// check here also covers code that goes around the public API, for example through `socket._handle`.
const { withoutDeprecationWarning } = require('../host/deprecation.js');
const { errorWithCode } = require('../host/errors.js');
const { apply, define } = require('../host/intrinsics.js');

/**
 * @typedef {object} WrappedMethod
 * @property {Function} original Node's own method.
 * @property {Function} boundary The wrapper that replaces the method. The caller's frames are below it on the stack.
 */

/** @type {any} */
const nodeProcess = process;
const { binding } = nodeProcess;

/**
 * @param {string} cause
 * @param {string} fix
 */
const cannotEnforce = (cause, fix) =>
  errorWithCode(
    'ERR_ACCESS_DENIED',
    `policy-hook cannot enforce "outbound": ${cause}. ${fix}, or take "outbound" out of the manifest.`,
  );

/** @param {string} part */
const missingPartError = (part) =>
  cannotEnforce(`Node ${process.versions.node} has no ${part}`, 'Use a supported Node');

/**
 * @param {string} name
 * @returns {any}
 */
function bindingOf(name) {
  try {
    return withoutDeprecationWarning(() => apply(binding, nodeProcess, [name]));
  } catch {
    if (nodeProcess.permission === undefined) throw missingPartError(`binding ${name}`);
    throw cannotEnforce(
      "Node's permission model blocks the native bindings that the checks need",
      'Start without --permission',
    );
  }
}

/**
 * Replaces `owner[method]` with a checked version. It throws if the method is missing, because such a Node must reach
 * the network or start programs in a way that is not checked.
 * @param {any} owner
 * @param {string} method
 * @param {(call: WrappedMethod) => Function} createCheck Creates the checked version, on the first call.
 */
function guard(owner, method, createCheck) {
  const original = owner?.[method];
  if (typeof original !== 'function') throw missingPartError(`native method ${method}`);
  /** @type {Function | undefined} */
  let check;
  const { [method]: boundary } = {
    /**
     * @param {unknown[]} args
     * @returns {unknown}
     */
    [method](...args) {
      return apply((check ??= createCheck({ original, boundary })), this, args);
    },
  };
  owner[method] = original.length === 0 ? boundary : define(boundary, 'length', { value: original.length });
}

/** @type {any} */
let uv;

/**
 * Returns the `uv` binding. Call this once before the application runs, since the application could keep us from
 * silencing Node's deprecation warning.
 */
const uvBinding = () => (uv ??= bindingOf('uv'));

module.exports = Object.freeze({ bindingOf, cannotEnforce, guard, uvBinding });
