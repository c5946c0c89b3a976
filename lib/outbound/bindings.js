'use strict';
// Node's own library calls the objects that `process.binding` gives, so a check there cannot be passed.
const { withoutDeprecationWarning } = require('../host/deprecation.js');
const { errorWithCode } = require('../host/errors.js');
const { apply, define } = require('../host/intrinsics.js');

/**
 * @typedef {object} Call
 * @property {Function} inherited Node's method.
 * @property {Function} boundary What stands in its place. The caller's frames lie below it.
 */

/** @type {any} */
const host = process;
const { binding } = host;

/** @param {string} cause @param {string} fix */
const cannotEnforce = (cause, fix) =>
  errorWithCode(
    'ERR_ACCESS_DENIED',
    `policy-hook cannot enforce "outbound": ${cause}. ${fix}, or take "outbound" out of the manifest.`,
  );

/** @param {string} part */
const lacking = (part) => cannotEnforce(`Node ${process.versions.node} has no ${part}`, 'Use a supported Node');

/** @param {string} name @returns {any} */
function bindingOf(name) {
  try {
    return withoutDeprecationWarning(() => apply(binding, host, [name]));
  } catch {
    if (host.permission === undefined) throw lacking(`binding ${name}`);
    throw cannotEnforce("Node's permission model withholds what the checks need", 'Start without --permission');
  }
}

/**
 * Puts a check in front of a method. One that is missing means a Node that reaches out in some other way.
 * @param {any} owner @param {string} method @param {(call: Call) => Function} createCheck It runs at the first call.
 */
function guard(owner, method, createCheck) {
  const inherited = owner?.[method];
  if (typeof inherited !== 'function') throw lacking(`${method} where others have it`);
  /** @type {Function | undefined} */
  let check;
  const { [method]: boundary } = {
    /** @param {unknown[]} args @returns {unknown} */
    [method](...args) {
      return apply((check ??= createCheck({ inherited, boundary })), this, args);
    },
  };
  owner[method] = inherited.length === 0 ? boundary : define(boundary, 'length', { value: inherited.length });
}

/** @type {any} */
let uv;

/** The first call must come before the application runs, which can keep us from silencing Node's warning. */
const uvBinding = () => (uv ??= bindingOf('uv'));

module.exports = Object.freeze({ bindingOf, cannotEnforce, guard, uvBinding });
