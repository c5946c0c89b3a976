'use strict';
// Node's own library calls the objects that `process.binding` gives, so a check there cannot be passed.
const { withoutDeprecationWarning } = require('../host/deprecation.js');
const { errorWithCode } = require('../host/errors.js');
const { apply } = require('../host/intrinsics.js');
const { wrap } = require('../host/wrap.js');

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

/** As `wrap`, where a missing method means a Node that reaches out in some other way. @type {typeof wrap} */
function guard(owner, method, createWrapper) {
  if (typeof owner?.[method] !== 'function') throw lacking(`${method} where others have it`);
  wrap(owner, method, createWrapper);
}

module.exports = Object.freeze({ bindingOf, cannotEnforce, guard });
