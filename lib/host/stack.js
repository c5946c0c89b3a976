'use strict';
// Reads the stack, whatever the application has done to `Error`.
const { runInNewContext } = require('node:vm');
const { Error, describe, dictionary, exec, hasOwn, list } = require('./intrinsics.js');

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
  const source = '({ Error, Object, capture: Error.captureStackTrace })';
  return (spareRealm ??= runInNewContext(source, dictionary(), dictionary()));
}

/** @param {unknown} _ @param {NodeJS.CallSite[]} sites */
const keepSites = (_, sites) => sites;

/** @param {Function} boundary @param {number} limit @returns {NodeJS.CallSite[] | string} */
function capture(boundary, limit) {
  const realm = /** @type {Realm} */ (usableRealm());
  const { prepareStackTrace, stackTraceLimit } = realm.Error;
  realm.Error.prepareStackTrace = keepSites;
  realm.Error.stackTraceLimit = limit;
  try {
    const holder = /** @type {any} */ (new realm.Object());
    realm.capture(holder, boundary);
    return holder.stack;
  } finally {
    realm.Error.prepareStackTrace = prepareStackTrace;
    realm.Error.stackTraceLimit = stackTraceLimit;
  }
}

/**
 * The frames below the topmost call of `boundary`. Async frames are left out: they await a call, and did not make it.
 * @param {Function} boundary @param {number} limit @returns {Frame[]}
 */
function framesBelow(boundary, limit) {
  const stack = capture(boundary, limit);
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

/** @param {Frame | undefined} first @param {Frame | undefined} second */
function isSamePlace(first, second) {
  if (first === undefined || second === undefined || first.script !== second.script) return first === second;
  const position = (/** @type {Frame} */ { site }) => (typeof site === 'string' ? site : site.getPosition());
  return position(first) === position(second);
}

module.exports = Object.freeze({ framesBelow, isSamePlace });
