'use strict';
const { parseEnv } = require('node:util');
const { hasOwn } = require('./intrinsics.js');

/**
 * Returns the value of `NODE_OPTIONS` in the text of an env file. The enforcer calls this so that it uses Node's own
 * parser, which differs between releases.
 * @param {string} text
 */
function nodeOptionsIn(text) {
  const variables = /** @type {Record<string, string>} */ (parseEnv(text));
  return hasOwn(variables, 'NODE_OPTIONS') ? variables.NODE_OPTIONS : undefined;
}

module.exports = Object.freeze({ nodeOptionsIn });
