'use strict';
const { deleteProperty, describe, set } = require('./intrinsics.js');

const host = process;

/**
 * Node would warn the application of a deprecated function that we call, or throw.
 * @template T @param {() => T} call @returns {T}
 */
function withoutDeprecationWarning(call) {
  const flag = describe(host, 'noDeprecation');
  if (flag?.value === true) return call();
  set(host, 'noDeprecation', true);
  try {
    return call();
  } finally {
    if (flag === undefined) deleteProperty(host, 'noDeprecation');
    else set(host, 'noDeprecation', flag.value);
  }
}

module.exports = Object.freeze({ withoutDeprecationWarning });
