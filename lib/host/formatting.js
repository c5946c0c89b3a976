'use strict';
// Reads the stack while `Error.prepareStackTrace` is running. At that time V8 returns a stack only as text, and text
// cannot be trusted, because a `//# sourceURL` comment lets code appear under any name.
const { getCallSites } = /** @type {any} */ (require('node:util'));
const { enforcer } = require('./addon.js');
const { exec, fromJson, bareArray, startsWith } = require('./intrinsics.js');

/** An upper limit on the shim's own frames at the top of the stack. */
const OWN_FRAMES = 12;

/**
 * Returns the real script name of each frame, starting at the top. Returns `null` on Node 20 for Windows.
 * @param {number} count
 * @returns {string[] | null}
 */
function scriptsOnStack(count) {
  if (getCallSites === undefined) return fromJson(enforcer.scriptsOnStack(count));
  const sites = getCallSites(count, { __proto__: null, sourceMap: false });
  const scripts = bareArray();
  for (let i = 0; i < sites.length; i++) scripts[i] = sites[i].scriptName;
  return scripts;
}

/**
 * Parses the script names out of a stack's text. This is the last resort.
 * @param {string} text
 * @returns {string[]}
 */
function parseStackText(text) {
  const scripts = bareArray();
  const line = /^ +at (?:(.*?) \()?(.*):\d+:\d+\)?$/gm;
  for (let match = exec(line, text); match !== null; match = exec(line, text)) {
    scripts[scripts.length] = match[1] === 'eval' || startsWith(match[2], 'eval at ') ? '' : match[2];
  }
  return scripts;
}

/**
 * Returns the scripts below the shim's own frames. Code that has no script appears as `''`.
 * @param {string} text The stack text that V8 returned for those frames.
 * @param {number} limit
 * @returns {string[]}
 */
function scriptsWhileFormatting(text, limit) {
  const all = scriptsOnStack(OWN_FRAMES + limit);
  if (all === null) return parseStackText(text);
  let at = 0;
  while (at < all.length && startsWith(all[at], 'node:policy-hook/')) at++;
  const scripts = bareArray();
  while (at < all.length && scripts.length < limit) scripts[scripts.length] = all[at++];
  return scripts;
}

module.exports = Object.freeze({ scriptsWhileFormatting });
