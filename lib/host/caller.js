'use strict';
// Names the script whose code made a call. Builtins and globals are charged to it alike.
const { enforcer } = require('./addon.js');
const { ANONYMOUS, NATIVE, framesBelow, framesBelowOther, isNodes, isOurs } = require('./stack.js');

/** @import { Frame } from './stack.js' */

/** Enough to get past any honest chain of wrappers. */
const DEEP = 32;

/**
 * The script that makes the call in `frames[at]`. A function of V8's, such as `map`, calls for the script below it.
 * But a package can bind one, export it and get the result. So that script must be one that passes `name` on.
 * @param {Frame[]} frames @param {number} at @param {string} name What is being called or read.
 * @returns {string} `NATIVE` if no script answers for V8's function.
 */
function callerAt(frames, at, name) {
  if (at >= frames.length) return ANONYMOUS;
  if (frames[at].script !== NATIVE) return frames[at].script;
  while (at < frames.length && frames[at].script === NATIVE) at++;
  return at < frames.length && enforcer.passesOn(frames[at].script, name) ? frames[at].script : NATIVE;
}

/** The script that called `boundary`. @param {Function} boundary @param {string} name What the caller knows it as. */
function callerOf(boundary, name) {
  const frames = framesBelow(boundary, 1);
  return callerAt(frames[0]?.script === NATIVE ? framesBelow(boundary, DEEP) : frames, 0, name);
}

/**
 * The same, past the wrappers that other tools have put around `own`. Any running function can be put in that place
 * and pass for a wrapper, so its caller must be one that names `name`.
 * @param {Function} own @param {unknown} outermost What now stands in its place. @param {string} name
 */
function outerCallerOf(own, outermost, name) {
  if (outermost === own) return callerOf(own, name);
  const frames = framesBelowOther(outermost, DEEP);
  const outer = callerAt(frames, 0, name);
  return frames.length > 0 && !isOurs(outer) && enforcer.names(outer, name) ? outer : callerOf(own, name);
}

/** The nearest script below `boundary` that is neither Node's nor V8's. @param {Function} boundary */
function userOf(boundary) {
  const frames = framesBelow(boundary, DEEP);
  // Below our loader lies whoever loaded this module, which has no part in what it does.
  for (let i = 0; i < frames.length && !isOurs(frames[i].script); i++) {
    if (frames[i].script !== NATIVE && !isNodes(frames[i].script)) return frames[i].script;
  }
  return ANONYMOUS;
}

module.exports = Object.freeze({ DEEP, callerAt, callerOf, outerCallerOf, userOf });
