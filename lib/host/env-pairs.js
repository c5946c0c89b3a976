'use strict';
const { dictionary, freeze, indexOf, slice } = require('./intrinsics.js');

/**
 * Turns `['NAME=value']` into `{ NAME: 'value' }`.
 * @param {ArrayLike<string>} pairs
 * @returns {Record<string, string>}
 */
function envFromPairs(pairs) {
  const env = dictionary();
  for (let i = 0; i < pairs.length; i++) {
    // On Windows a name can begin with `=`.
    const at = indexOf(pairs[i], '=', 1);
    env[slice(pairs[i], 0, at)] = slice(pairs[i], at + 1);
  }
  return env;
}

module.exports = freeze({ envFromPairs });
