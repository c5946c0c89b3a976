'use strict';
// Names the script whose code made a call.
const { startsWith } = require('./intrinsics.js');
const { firstScriptBelow } = require('./stack.js');

/** Enough to get past any honest chain of wrappers. */
const DEEP = 32;

/** @param {string} script */
const isNodes = (script) => startsWith(script, 'node:');
/** @param {string} script */
const isOurs = (script) => startsWith(script, 'node:policy-hook/');

/**
 * The script that called `boundary`, or `''`. Code from `eval` counts as that of the script which runs it.
 * @param {Function} boundary @param {readonly string[]} [skipped] @param {number} [depth] Where it is likely to be.
 */
function callerOf(boundary, skipped = [], depth = 1) {
  return firstScriptBelow(boundary, depth, skipped) ?? firstScriptBelow(boundary, DEEP, skipped) ?? '';
}

/**
 * The script that called `own`, looking past the wrappers that other tools have put around it.
 * @param {Function} own @param {unknown} outermost What now stands in its place.
 */
function outerCallerOf(own, outermost) {
  const outer = outermost !== own && typeof outermost === 'function' ? callerOf(outermost) : '';
  return outer === '' || isOurs(outer) ? callerOf(own) : outer;
}

module.exports = Object.freeze({ DEEP, callerOf, isNodes, isOurs, outerCallerOf });
