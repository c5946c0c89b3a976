'use strict';
const { describe } = require('./intrinsics.js');

/**
 * Under --pending-deprecation, Node would warn the application of what we call, or throw.
 * @template T @param {() => T} call @returns {T}
 */
function withoutDeprecationWarning(call) {
  const flag = describe(process, 'noDeprecation');
  if (flag?.value === true) return call();
  process.noDeprecation = true;
  try {
    return call();
  } finally {
    if (flag === undefined) delete process.noDeprecation;
    else process.noDeprecation = flag.value;
  }
}

module.exports = Object.freeze({ withoutDeprecationWarning });
