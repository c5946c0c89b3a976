'use strict';
// Finds the script that is asking `Module._load` for something. Any module can reach another's `require` method,
// so the parent's name does not say. From the top, the stack of a `require` holds:
//
//   wrappers of Module._load, Node's loader, wrappers of the `require` method, the `require` function, the module
const { enforcer } = require('../host/addon.js');
const { DEEP, callerAt } = require('../host/caller.js');
const { Module, hasOwn, includes, list } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { ANONYMOUS, NATIVE, framesBelow, framesBelowOther, isNodes, isOurs, isSamePlace } = require('../host/stack.js');

/**
 * @import { Frame } from '../host/stack.js'
 * @import { ModuleRecord } from './records.js'
 */

const REQUIRE_FUNCTION = 'node:internal/modules/helpers';
const NODE_LOADER = Object.freeze([
  'node:internal/modules/cjs/loader',
  'node:diagnostics_channel',
  'node:internal/test_runner/mock/mock',
]);
/** How far down the module is when nothing is wrapped. */
const USUAL_DEPTH = 4;

const inheritedRequire = Module.prototype.require;

/** The frames of this `require` alone. One of ours lies between it and any outer one. @param {Function} load */
function framesOfThisCall(load) {
  const all = framesBelow(load, DEEP);
  const frames = list();
  for (let i = 0; i < all.length && !isOurs(all[i].script); i++) frames[i] = all[i];
  return frames;
}

/** Where the caller of `wrapper` is in `frames`, if this `require` passed it. @param {unknown} wrapper @param {Frame[]} frames */
function callerIndex(wrapper, frames) {
  const below = framesBelowOther(wrapper, 2);
  for (let i = 0; i < frames.length && below.length > 0; i++) {
    if (isSamePlace(frames[i], below[0]) && (i + 1 === frames.length || isSamePlace(frames[i + 1], below[1]))) return i;
  }
  return undefined;
}

/** @param {Frame[]} frames @param {number} at @param {(script: string) => boolean} isSkipped */
function skip(frames, at, isSkipped) {
  while (at < frames.length && isSkipped(frames[at].script)) at++;
  return at;
}

/** @param {string} script */
const isLoader = (script) => includes(NODE_LOADER, script);
/** @param {string} script */
const isUsers = (script) => !isNodes(script);

/**
 * A `require` function that a module has handed over keeps that module's rights. But the stack is the same when the
 * caller has bound its own `require` method to that module, or has dug the function out of `caller.arguments`.
 * @param {ModuleRecord} record @param {string} caller The script that called a `require` function.
 */
function ownerOrCaller({ owner }, caller) {
  if (caller === owner) return owner;
  const callersModule = Module._cache[caller];
  const hasOwnMethod = callersModule !== undefined && hasOwn(callersModule, 'require');
  return !hasOwnMethod && enforcer.handsOverRequire(owner) ? owner : caller;
}

/** @param {Function} load @param {ModuleRecord | undefined} record */
function searchPastWrappers(load, record) {
  const frames = framesOfThisCall(load);
  /** @param {number} index */
  const scriptAt = (index) => (index < frames.length ? frames[index].script : ANONYMOUS);
  /** @param {number} index Where a `require` function is. */
  const callerOfFunction = (index) => callerAt(frames, skip(frames, index + 1, isLoader), 'require');
  // A bound function leaves no frame, so all that can be said of one is that Node's loader comes after it.
  let at = Module._load === load ? 0 : (callerIndex(Module._load, frames) ?? skip(frames, 0, isUsers));
  at = skip(frames, at, isLoader);
  const method = Module.prototype.require;
  if (isUsers(scriptAt(at)) && (method !== inheritedRequire || otherTools.ranEarlier)) {
    at = skip(frames, callerIndex(method, frames) ?? at, isLoader);
  }
  if (scriptAt(at) === REQUIRE_FUNCTION && record !== undefined) return ownerOrCaller(record, callerOfFunction(at));

  // What a `require` function calls is its own module's `require` method, which a mocking tool may have replaced.
  const end = skip(frames, at, isUsers);
  if (scriptAt(end) === REQUIRE_FUNCTION) return callerOfFunction(end);
  const pastCompiler = scriptAt(skip(frames, at, (script) => script === record?.compiler || script === NATIVE));
  if (record?.compiler !== undefined && pastCompiler === record.owner) return pastCompiler;
  return callerAt(frames, at, 'require');
}

/** @param {Function} load Our `Module._load`. @param {ModuleRecord | undefined} record */
function requesterOf(load, record) {
  if (record !== undefined && Module._load === load) {
    const frames = framesBelow(load, USUAL_DEPTH);
    const at = skip(frames, 0, isLoader);
    if (frames[frames[at]?.script === REQUIRE_FUNCTION ? at + 1 : at]?.script === record.owner) return record.owner;
  }
  return searchPastWrappers(load, record);
}

module.exports = Object.freeze({ requesterOf });
