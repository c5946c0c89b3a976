'use strict';
// Who takes hold of a global, and what the enforcer says of them. A manifest never changes in a process, so each
// script's answers are remembered here: programs read variables in their hottest loops.
const { getCallSites } = /** @type {any} */ (require('node:util'));
const { enforcer } = require('../host/addon.js');
const { DEEP, isNodes, isOurs } = require('../host/caller.js');
const { dictionary } = require('../host/intrinsics.js');
const { framesBelow } = require('../host/stack.js');

/**
 * @typedef {object} Holder
 * @property {string} script
 * @property {boolean} hasWholeEnv
 * @property {boolean} hasNetwork
 * @property {Record<string, true | undefined>} readable The variables that it has been let to read.
 * @property {Record<string, any>} standIns What it gets in the place of each global.
 */

/** Stands for a builtin function of V8's, which acts for whoever has it called. */
const ON_BEHALF = 'node:';
/** @type {Record<string, Holder | undefined>} */
const holders = dictionary();

/** @param {string} script @returns {Holder} */
function holderAt(script) {
  return (holders[script] ??= { ...enforcer.rightsOf(script), script, readable: dictionary(), standIns: dictionary() });
}

/** While a stack is being formatted V8 gives only text, in which `eval` code can claim any name. */
function scriptFromNode() {
  const sites = getCallSites?.(DEEP, { __proto__: null, sourceMap: false }) ?? [];
  for (let i = 0; i < sites.length; i++) if (!isNodes(sites[i].scriptName)) return sites[i].scriptName;
  return '';
}

/** The nearest script below `boundary` that is not Node's. Code from `eval` has none. @param {Function} boundary */
function userOf(boundary) {
  const frames = framesBelow(boundary, DEEP);
  for (let i = 0; i < frames.length; i++) {
    const { script, site } = frames[i];
    if (typeof site === 'string') return scriptFromNode();
    // Below our loader lies whoever loaded this module, which has no part in what it does.
    if (site.isEval() || isOurs(script)) return '';
    if (script !== '' && !isNodes(script)) return script;
  }
  return '';
}

/** @param {Function} boundary The accessor that is running. */
function holderOf(boundary) {
  const frames = framesBelow(boundary, 1);
  if (frames.length === 0) return holderAt('');
  const { script, site } = frames[0];
  if (typeof site === 'string') return holderAt(scriptFromNode());
  if (script !== '' || site.isEval()) return holderAt(script);
  // `Reflect.get` gives the value to its caller. Others, such as `Object.assign`, may put it anywhere.
  const caller = site.getFunctionName() === 'get' ? framesBelow(boundary, 2)[1]?.script : undefined;
  return holderAt(caller && !isNodes(caller) ? caller : ON_BEHALF);
}

/**
 * Throws unless the access is allowed. Gives whether the holder's own rights settled it.
 * @param {Holder} holder @param {import('../host/addon-types').Access} access @param {string} subject
 * @param {Function} boundary The function that is running.
 */
function check(holder, access, subject, boundary) {
  if (enforcer.checkGlobal(holder.script, access, subject)) return true;
  enforcer.checkGlobal(userOf(boundary), access, subject);
  return false;
}

/** For what only Node or a builtin may be doing on a script's behalf. @param {Function} boundary */
const userHolderOf = (boundary) => holderAt(userOf(boundary));

module.exports = Object.freeze({ check, holderOf, userHolderOf });
