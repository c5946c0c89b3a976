'use strict';
// Finds the script whose code made a call, so that the rules of that script can be applied.
const { enforcer } = require('./addon.js');
const { ANONYMOUS, NATIVE, framesBelow, framesBelowOther, isNodeScript, isShimScript } = require('./stack.js');

/** @import { Frame } from './stack.js' */

/** Enough frames to get past any ordinary chain of wrappers. */
const CALLER_SEARCH_DEPTH = 32;

/**
 * Returns the script that is responsible for the call in `frames[at]`. A native function such as `Array.prototype.map`
 * normally acts for the script that called it. But a package could bind a native function, export it, and so borrow the
 * grants of whoever calls it. The calling script therefore counts only if its source passes `name` on as a value.
 * @param {Frame[]} frames
 * @param {number} at
 * @param {string} name The name of the function or object that is being used.
 * @returns {string} `NATIVE` if no script is responsible for the native function's call.
 */
function callerAt(frames, at, name) {
  if (at >= frames.length) return ANONYMOUS;
  if (frames[at].script !== NATIVE) return frames[at].script;
  while (at < frames.length && frames[at].script === NATIVE) at++;
  return at < frames.length && enforcer.passesOn(frames[at].script, name) ? frames[at].script : NATIVE;
}

/**
 * Returns the script that called `boundary`.
 * @param {Function} boundary
 * @param {string} name The name by which the caller's source refers to it.
 */
function callerOf(boundary, name) {
  const frames = framesBelow(boundary, 1);
  return callerAt(frames[0]?.script === NATIVE ? framesBelow(boundary, CALLER_SEARCH_DEPTH) : frames, 0, name);
}

/**
 * Returns the script that called our function `own`, skipping the wrappers that other tools have put around it. Any
 * running function could be assigned to the same property to pose as a wrapper. The wrapper's caller therefore counts
 * only if its source mentions `name`.
 * @param {Function} own
 * @param {unknown} outermost The current value of the property where `own` was installed.
 * @param {string} name
 */
function outerCallerOf(own, outermost, name) {
  if (outermost === own) return callerOf(own, name);
  const frames = framesBelowOther(outermost, CALLER_SEARCH_DEPTH);
  const outer = callerAt(frames, 0, name);
  return frames.length > 0 && !isShimScript(outer) && enforcer.names(outer, name) ? outer : callerOf(own, name);
}

/**
 * Returns the nearest script below `boundary` that is not part of Node or V8.
 * @param {Function} boundary
 */
function nearestUserScript(boundary) {
  const frames = framesBelow(boundary, CALLER_SEARCH_DEPTH);
  // Stop at the shim's frames. Below them is the code that loaded this module, which is not responsible for it.
  for (let i = 0; i < frames.length && !isShimScript(frames[i].script); i++) {
    if (frames[i].script !== NATIVE && !isNodeScript(frames[i].script)) return frames[i].script;
  }
  return ANONYMOUS;
}

module.exports = Object.freeze({ CALLER_SEARCH_DEPTH, callerAt, callerOf, outerCallerOf, nearestUserScript });
