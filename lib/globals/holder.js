'use strict';
// Finds the holder of a global, which is the script that read it, and checks that script's grants. The grants are
// cached for each script, because programs read environment variables in hot loops and the manifest never changes.
const { enforcer } = require('../host/addon.js');
const { CALLER_SEARCH_DEPTH, callerAt, callerOf, nearestUserScript } = require('../host/caller.js');
const { WeakMap, dictionary, get, toJson } = require('../host/intrinsics.js');
const {
  NATIVE,
  framesBelow,
  framesBelowOther,
  isNodeScript,
  isShimScript,
  isSameCallSite,
} = require('../host/stack.js');

/**
 * @typedef {object} Holder
 * @property {string} script
 * @property {boolean} hasWholeEnv
 * @property {boolean} hasNetwork
 * @property {boolean} listsOwnVariables True if the script may list the variables that it may read.
 * @property {Record<string, true | undefined>} readable The variables that the script has been allowed to read so
 *   far.
 * @property {WeakMap<object, object>} standIns The script's stand-in for each real object.
 * @property {number} reads How often the script has read `process.env` through the usual getter.
 * @property {boolean | undefined} usesEnvInPlace See hot-scripts.js. It is `undefined` until the script is hot.
 */

/** @type {Record<string, Holder | undefined>} */
const holders = dictionary();

/**
 * @param {string} script
 * @returns {Holder}
 */
function holderAt(script) {
  return (holders[script] ??= {
    ...enforcer.rightsOf(script),
    script,
    readable: dictionary(),
    standIns: new WeakMap(),
    reads: 0,
    usesEnvInPlace: undefined,
  });
}

/** Returns a holder with no grants. Each use of its stand-ins is checked against the script that makes that use. */
const holderWithoutGrants = () => holderAt('node:');

/**
 * Returns the script that called `Reflect.get`, or `NATIVE` if the read came from another native function.
 * `Reflect.get` returns the value to its caller, while other native functions may store it anywhere.
 * @param {Function} boundary
 */
function callerOfReflectGet(boundary) {
  const caller = framesBelowOther(get, 1)[0];
  const isDirect = caller !== undefined && isSameCallSite(caller, framesBelow(boundary, 2)[1]);
  return isDirect && !isNodeScript(caller.script) ? caller.script : NATIVE;
}

/**
 * Returns the holder for the script that called `boundary`.
 * @param {Function} boundary The function that is running.
 * @param {string} owner The name of the object that has the property, such as `process`.
 */
function holderOf(boundary, owner) {
  let script = callerOf(boundary, owner);
  if (script === NATIVE) script = callerOfReflectGet(boundary);
  return script === NATIVE ? holderWithoutGrants() : holderAt(script);
}

/**
 * Throws unless the access is granted to the holder or to the script that makes it. A library without the grant can
 * therefore still copy or spy on a global for code that has it. Returns true if the result can be cached for the
 * holder.
 * @param {Holder} holder
 * @param {import('../host/addon-types').Access} access
 * @param {string} subject
 * @param {Function} boundary The function that is running.
 * @param {string} name The name by which the caller's source refers to the global.
 * @param {unknown} [spy] The global's current value, which may be a test spy. If that function is running, the access
 *   belongs to its caller.
 */
function checkGlobalUse(holder, access, subject, boundary, name, spy) {
  if (enforcer.allowsGlobal(holder.script, access, subject)) return true;
  const belowSpy = framesBelowOther(spy, CALLER_SEARCH_DEPTH);
  // V8 cannot find a proxy on the stack. It then returns the stack from the top, which starts with our own frames.
  const isThroughSpy = belowSpy.length > 0 && !isShimScript(belowSpy[0].script);
  const user = isThroughSpy ? callerAt(belowSpy, 0, name) : callerOf(boundary, name);
  const belowNode = isNodeScript(holder.script) || isNodeScript(user) ? nearestUserScript(boundary) : user;
  const scripts = toJson({ holder: holder.script, user, belowNode, name, isThroughSpy });
  return enforcer.checkGlobal(scripts, access, subject); // node-do-not-add-exception-line
}

module.exports = Object.freeze({ checkGlobalUse, holderOf, holderWithoutGrants });
