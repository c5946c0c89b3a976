'use strict';
// Finds the script that is really calling `require`. The parent module does not prove that, because any module can call
// another module's `require` method. From the top, the stack of a `require` holds:
//
//   1. other tools' wrappers of `Module._load`
//   2. Node's loader
//   3. other tools' wrappers of the method `Module.prototype.require`
//   4. the `require` function that Node gave to the module
//   5. the module's own code
const { enforcer } = require('../host/addon.js');
const { CALLER_SEARCH_DEPTH, callerAt } = require('../host/caller.js');
const { Module, hasOwn, includes, bareArray } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const {
  ANONYMOUS,
  NATIVE,
  framesBelow,
  framesBelowOther,
  isNodeScript,
  isShimScript,
  isSameCallSite,
} = require('../host/stack.js');

/**
 * @import { Frame } from '../host/stack.js'
 * @import { ModuleRecord } from './records.js'
 */

const REQUIRE_FUNCTION_SCRIPT = 'node:internal/modules/helpers';
const NODE_LOADER_SCRIPTS = Object.freeze([
  'node:internal/modules/cjs/loader',
  'node:diagnostics_channel',
  'node:internal/test_runner/mock/mock',
]);
/** The number of frames down to the module's code when no tool has added a wrapper. */
const USUAL_DEPTH = 4;

const originalRequire = Module.prototype.require;

/**
 * Returns the frames of the current `require` only. A frame of the shim separates it from any outer `require`.
 * @param {Function} load
 */
function framesOfThisCall(load) {
  const all = framesBelow(load, CALLER_SEARCH_DEPTH);
  const frames = bareArray();
  for (let i = 0; i < all.length && !isShimScript(all[i].script); i++) frames[i] = all[i];
  return frames;
}

/**
 * Returns the index of the caller of `wrapper` in `frames`, or `undefined` if this `require` did not go through it.
 * @param {unknown} wrapper
 * @param {Frame[]} frames
 */
function callerIndex(wrapper, frames) {
  const below = framesBelowOther(wrapper, 2);
  for (let i = 0; i < frames.length && below.length > 0; i++) {
    if (isSameCallSite(frames[i], below[0]) && (i + 1 === frames.length || isSameCallSite(frames[i + 1], below[1]))) {
      return i;
    }
  }
  return undefined;
}

/**
 * @param {Frame[]} frames
 * @param {number} at
 * @param {(script: string) => boolean} isSkipped
 */
function skip(frames, at, isSkipped) {
  while (at < frames.length && isSkipped(frames[at].script)) at++;
  return at;
}

/** @param {string} script */
const isNodeLoader = (script) => includes(NODE_LOADER_SCRIPTS, script);
/** @param {string} script */
const isUserScript = (script) => !isNodeScript(script);

/**
 * Decides whose rules apply when `caller` calls the `require` function of another module, the owner. If the owner gave
 * its function away, the owner's rules apply. But the stack looks the same when the caller has bound its own `require`
 * method to the owner, or has taken the function from `caller.arguments`. In those cases the caller's rules apply.
 * @param {ModuleRecord} record
 * @param {string} caller The script that called a `require` function.
 */
function ownerOrCaller({ owner }, caller) {
  if (caller === owner) return owner;
  const callersModule = Module._cache[caller];
  const hasOwnMethod = callersModule !== undefined && hasOwn(callersModule, 'require');
  return !hasOwnMethod && enforcer.handsOverRequire(owner) ? owner : caller;
}

/**
 * The slow path of `requesterOf`, which walks through each part of the stack that is listed above.
 * @param {Function} load
 * @param {ModuleRecord | undefined} record
 */
function searchPastWrappers(load, record) {
  const frames = framesOfThisCall(load);
  /** @param {number} index */
  const scriptAt = (index) => (index < frames.length ? frames[index].script : ANONYMOUS);
  /** @param {number} index The index of a `require` function's frame. */
  const callerOfFunction = (index) => callerAt(frames, skip(frames, index + 1, isNodeLoader), 'require');
  // A bound wrapper has no frame of its own to find, so in that case skip ahead to Node's loader.
  let at = Module._load === load ? 0 : (callerIndex(Module._load, frames) ?? skip(frames, 0, isUserScript));
  at = skip(frames, at, isNodeLoader);
  const method = Module.prototype.require;
  if (isUserScript(scriptAt(at)) && (method !== originalRequire || otherTools.ranEarlier)) {
    at = skip(frames, callerIndex(method, frames) ?? at, isNodeLoader);
  }
  if (scriptAt(at) === REQUIRE_FUNCTION_SCRIPT && record !== undefined) {
    return ownerOrCaller(record, callerOfFunction(at));
  }

  // A `require` function calls its own module's `require` method, which a mocking tool may have replaced.
  const end = skip(frames, at, isUserScript);
  if (scriptAt(end) === REQUIRE_FUNCTION_SCRIPT) return callerOfFunction(end);
  const pastCompiler = scriptAt(skip(frames, at, (script) => script === record?.compiler || script === NATIVE));
  if (record?.compiler !== undefined && pastCompiler === record.owner) return pastCompiler;
  return callerAt(frames, at, 'require');
}

/**
 * Returns the script that made the current call to `Module._load`.
 * @param {Function} load Our `Module._load`.
 * @param {ModuleRecord | undefined} record
 */
function requesterOf(load, record) {
  if (record !== undefined && Module._load === load) {
    const frames = framesBelow(load, USUAL_DEPTH);
    const at = skip(frames, 0, isNodeLoader);
    if (frames[frames[at]?.script === REQUIRE_FUNCTION_SCRIPT ? at + 1 : at]?.script === record.owner) {
      return record.owner;
    }
  }
  return searchPastWrappers(load, record);
}

module.exports = Object.freeze({ requesterOf });
