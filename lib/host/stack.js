'use strict';
// Reads the stack, whatever the application has done to `Error`.
const { runInNewContext } = require('node:vm');
const { Error, describe, dictionary, exec, hasOwn, includes, list } = require('./intrinsics.js');

const globals = globalThis;

/**
 * @typedef {object} Frame
 * @property {string} script `''` for code from `eval` or `Function`, and for a function of V8's own.
 * @property {NodeJS.CallSite | string} site The line of text, if V8 gave no more.
 *
 * @typedef {{ Error: any, Object: ObjectConstructor, capture: Function }} Realm
 */

/** @type {Realm} */
const mainRealm = { Error, Object, capture: Error.captureStackTrace };
/** @type {Realm | undefined} */
let spareRealm;

/** @param {object} object @param {string} name */
function isPlainProperty(object, name) {
  const descriptor = describe(object, name);
  return descriptor !== undefined && hasOwn(descriptor, 'writable') && descriptor.writable;
}

/** A context of our own makes each capture cheaper, but costs as much as a few hundred. */
const CAPTURES_WORTH_A_REALM = 300;
let captures = 0;

/** It is made early if the application has frozen or rigged `Error`. */
function usableRealm() {
  if (
    captures++ < CAPTURES_WORTH_A_REALM &&
    isPlainProperty(globals, 'Error') &&
    globals.Error === Error &&
    isPlainProperty(Error, 'prepareStackTrace') &&
    isPlainProperty(Error, 'stackTraceLimit')
  ) {
    return mainRealm;
  }
  const source = 'Error.prepareStackTrace = (_, sites) => sites; ({ Error, Object, capture: Error.captureStackTrace })';
  return (spareRealm ??= runInNewContext(source, dictionary(), dictionary()));
}

/** @param {unknown} _ @param {NodeJS.CallSite[]} sites */
const keepSites = (_, sites) => sites;

/** @param {Realm} realm @param {Function} boundary @param {number} limit */
function captureIn(realm, boundary, limit) {
  const holder = /** @type {any} */ (new realm.Object());
  realm.Error.stackTraceLimit = limit;
  realm.capture(holder, boundary);
  return holder.stack;
}

/** @param {Function} boundary @param {number} limit @returns {NodeJS.CallSite[] | string} */
function capture(boundary, limit) {
  const realm = /** @type {Realm} */ (usableRealm());
  if (realm !== mainRealm) return captureIn(realm, boundary, limit);
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.prepareStackTrace = keepSites;
  try {
    return captureIn(realm, boundary, limit);
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/**
 * The frames below the topmost call of `boundary`. Async frames are left out: they await a call, and did not make it.
 * @param {Function} boundary @param {number} limit @returns {Frame[]}
 */
const framesBelow = (boundary, limit) => framesOf(capture(boundary, limit));

/** @param {NodeJS.CallSite[] | string} stack @returns {Frame[]} */
function framesOf(stack) {
  const frames = list();
  if (typeof stack !== 'string') {
    for (let i = 0; i < stack.length && !stack[i].isAsync(); i++) {
      frames[i] = { script: stack[i].getFileName() ?? '', site: stack[i] };
    }
    return frames;
  }
  // V8 gives only text while another stack is being formatted.
  const line = /^ +at (?:.*? \()?(.*):\d+:\d+\)?$/gm;
  for (let match = exec(line, stack); match !== null; match = exec(line, stack)) {
    frames[frames.length] = { script: match[1], site: match[0] };
  }
  return frames;
}

/**
 * The first script among those frames that is not `skipped`. Each question to a frame is slow, so this asks few.
 * @param {Function} boundary @param {number} limit @param {readonly string[]} skipped @returns {string | undefined}
 */
function firstScriptBelow(boundary, limit, skipped) {
  const stack = capture(boundary, limit);
  const frames = typeof stack === 'string' ? framesOf(stack) : undefined;
  const sites = /** @type {NodeJS.CallSite[]} */ (stack);
  for (let i = 0; i < (frames ?? sites).length; i++) {
    const script = frames === undefined ? sites[i].getFileName() : frames[i].script;
    if (script && !includes(skipped, script)) return frames === undefined && sites[i].isAsync() ? undefined : script;
  }
  return undefined;
}

/** @param {Frame | undefined} first @param {Frame | undefined} second */
function isSamePlace(first, second) {
  if (first === undefined || second === undefined || first.script !== second.script) return first === second;
  const position = (/** @type {Frame} */ { site }) => (typeof site === 'string' ? site : site.getPosition());
  return position(first) === position(second);
}

module.exports = Object.freeze({ firstScriptBelow, framesBelow, isSamePlace });
