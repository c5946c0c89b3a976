'use strict';
// The stack inside `Error.prepareStackTrace`. V8 then gives only text, in which a `sourceURL` lets code claim any name.
const { getCallSites } = /** @type {any} */ (require('node:util'));
const { enforcer } = require('./addon.js');
const { exec, fromJson, list, startsWith } = require('./intrinsics.js');

/** More than the shim ever has on top of the stack. */
const OWN_FRAMES = 12;

/** The true names, from the very top. Nothing on Node 20 for Windows. @param {number} count @returns {string[] | null} */
function scriptsOnStack(count) {
  if (getCallSites === undefined) return fromJson(enforcer.scriptsOnStack(count));
  const sites = getCallSites(count, { __proto__: null, sourceMap: false });
  const scripts = list();
  for (let i = 0; i < sites.length; i++) scripts[i] = sites[i].scriptName;
  return scripts;
}

/** @param {string} text @returns {string[]} */
function scriptsIn(text) {
  const scripts = list();
  const line = /^ +at (?:(.*?) \()?(.*):\d+:\d+\)?$/gm;
  for (let match = exec(line, text); match !== null; match = exec(line, text)) {
    scripts[scripts.length] = match[1] === 'eval' || startsWith(match[2], 'eval at ') ? '' : match[2];
  }
  return scripts;
}

/**
 * The scripts below the shim's own frames, with `''` for code that has none.
 * @param {string} text What V8 gave for those frames. @param {number} limit @returns {string[]}
 */
function scriptsWhileFormatting(text, limit) {
  const all = scriptsOnStack(OWN_FRAMES + limit);
  if (all === null) return scriptsIn(text);
  let at = 0;
  while (at < all.length && startsWith(all[at], 'node:policy-hook/')) at++;
  const scripts = list();
  while (at < all.length && scripts.length < limit) scripts[scripts.length] = all[at++];
  return scripts;
}

module.exports = Object.freeze({ scriptsWhileFormatting });
