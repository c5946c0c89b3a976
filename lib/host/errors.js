'use strict';
const { Error, define } = require('./intrinsics.js');

/**
 * Creates an error that has a `code` property, as Node's errors do.
 * @param {string} code
 * @param {string} message
 */
function errorWithCode(code, message) {
  return define(new Error(message), 'code', { value: code, enumerable: true, writable: true, configurable: true });
}

module.exports = Object.freeze({ errorWithCode });
