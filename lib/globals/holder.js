'use strict';
// Who takes hold of a global, and what the enforcer says of them. A manifest never changes in a process, so each
// script's answers are remembered here: programs read variables in their hottest loops.
const { enforcer } = require('../host/addon.js');
const { DEEP, callerAt, callerOf, userOf } = require('../host/caller.js');
const { WeakMap, dictionary, get, toJson } = require('../host/intrinsics.js');
const { NATIVE, framesBelow, framesBelowOther, isNodes, isOurs, isSamePlace } = require('../host/stack.js');

/**
 * @typedef {object} Holder
 * @property {string} script
 * @property {boolean} hasWholeEnv
 * @property {boolean} hasNetwork
 * @property {boolean} listsOwnVariables Whether it may list those that it may read.
 * @property {Record<string, true | undefined>} readable The variables that it has been let to read.
 * @property {WeakMap<object, object>} standIns What it gets in the place of each real thing.
 */

/** @type {Record<string, Holder | undefined>} */
const holders = dictionary();

/** @param {string} script @returns {Holder} */
function holderAt(script) {
  return (holders[script] ??= {
    ...enforcer.rightsOf(script),
    script,
    readable: dictionary(),
    standIns: new WeakMap(),
  });
}

/** Has no right of its own, so each use of what it holds is charged to the code that makes it. */
const nobody = () => holderAt('node:');

/** `Reflect.get` gives the value to its caller, where others may put it anywhere. @param {Function} boundary */
function callerOfReflectGet(boundary) {
  const caller = framesBelowOther(get, 1)[0];
  const isDirect = caller !== undefined && isSamePlace(caller, framesBelow(boundary, 2)[1]);
  return isDirect && !isNodes(caller.script) ? caller.script : NATIVE;
}

/** @param {Function} boundary The function that is running. @param {string} owner The name of what has the property. */
function holderOf(boundary, owner) {
  let script = callerOf(boundary, owner);
  if (script === NATIVE) script = callerOfReflectGet(boundary);
  return script === NATIVE ? nobody() : holderAt(script);
}

/**
 * Throws unless the holder has the right, or the code that makes the access has. So a library that has none can still
 * copy a global, or spy on it, for code that has. Gives whether the answer holds for the holder from now on.
 * @param {Holder} holder @param {import('../host/addon-types').Access} access @param {string} subject
 * @param {Function} boundary The function that is running. @param {string} name What the caller knows it as.
 * @param {unknown} [spy] What stands in the global's place. If it is running, it calls through for its own caller.
 */
function check(holder, access, subject, boundary, name, spy) {
  if (enforcer.allowsGlobal(holder.script, access, subject)) return true;
  const belowSpy = framesBelowOther(spy, DEEP);
  // V8 cannot look for a proxy on the stack, and then gives our own frames.
  const isThroughSpy = belowSpy.length > 0 && !isOurs(belowSpy[0].script);
  const user = isThroughSpy ? callerAt(belowSpy, 0, name) : callerOf(boundary, name);
  const belowNode = isNodes(holder.script) || isNodes(user) ? userOf(boundary) : user;
  const scripts = toJson({ holder: holder.script, user, belowNode, name, isThroughSpy });
  return enforcer.checkGlobal(scripts, access, subject); // node-do-not-add-exception-line
}

module.exports = Object.freeze({ check, holderOf, nobody });
