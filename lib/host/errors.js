'use strict';
const { Error, define } = require('./intrinsics.js');

/** An error that the shim raises itself, shaped as Node's are. @param {string} code @param {string} message */
function errorWithCode(code, message) {
  return define(new Error(message), 'code', { value: code, enumerable: true, writable: true, configurable: true });
}

module.exports = Object.freeze({ errorWithCode });
