'use strict';
const { deleteProperty, ownDescriptor, set } = require('./intrinsics.js');

const nodeProcess = process;

/**
 * Runs `call` with deprecation warnings turned off. Otherwise the application would get a warning, or an error under
 * `--throw-deprecation`, for a deprecated function that only the shim uses.
 * @template T
 * @param {() => T} call
 * @returns {T}
 */
function withoutDeprecationWarning(call) {
  const flag = ownDescriptor(nodeProcess, 'noDeprecation');
  if (flag?.value === true) return call();
  set(nodeProcess, 'noDeprecation', true);
  try {
    return call();
  } finally {
    if (flag === undefined) deleteProperty(nodeProcess, 'noDeprecation');
    else set(nodeProcess, 'noDeprecation', flag.value);
  }
}

module.exports = Object.freeze({ withoutDeprecationWarning });
