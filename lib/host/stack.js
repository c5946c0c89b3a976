'use strict';
// Reads the stack, whatever the application has done to `Error`.
const { runInNewContext } = require('node:vm');
const { scriptsWhileFormatting } = require('./formatting.js');
const { Error, describe, dictionary, exec, hasOwn, list, startsWith } = require('./intrinsics.js');

const globals = globalThis;

/**
 * @typedef {object} Frame
 * @property {string} script The name under which its code was compiled, or one of the two below.
 * @property {NodeJS.CallSite} [site]
 *
 * @typedef {{ Error: any, Object: ObjectConstructor, capture: Function }} Realm
 */

/** Code that belongs to no file, such as code from `eval`. The file that runs or awaits it follows, if there is one. */
const ANONYMOUS = 'anonymous:';
/** A function of V8's own, such as `Object.assign`. */
const NATIVE = '';
/** A module runner can have many frames of such code above its own. */
const FRAMES_TO_A_FILE = 100;

/** @param {string} script */
const isNodes = (script) => startsWith(script, 'node:');
/** @param {string} script */
const isOurs = (script) => startsWith(script, 'node:policy-hook/');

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

/**
 * V8 gives only text while another stack is being formatted.
 * @param {Function} boundary @param {number} limit @returns {NodeJS.CallSite[] | string}
 */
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

/** A path, a URL, or one of Node's names for `-e` and the REPL. */
const NAME_OF_FILE = /^(?:[a-z][\w+.-]*:|[/\\[]|REPL\d)/i;

/** @param {NodeJS.CallSite} site */
function scriptOf(site) {
  const name = site.getFileName();
  if (!name) return site.getLineNumber() === null ? NATIVE : ANONYMOUS;
  return name[0] === '/' || exec(NAME_OF_FILE, name) !== null ? name : ANONYMOUS;
}

/** @param {NodeJS.CallSite[] | string} stack @param {number} limit @returns {Frame[]} */
function framesOf(stack, limit) {
  const frames = list();
  if (typeof stack !== 'string') {
    for (let i = 0; i < stack.length; i++) frames[i] = { script: scriptOf(stack[i]), site: stack[i] };
    return frames;
  }
  const names = scriptsWhileFormatting(stack, limit);
  for (let i = 0; i < names.length; i++) {
    frames[i] = { script: exec(NAME_OF_FILE, names[i]) === null ? ANONYMOUS : names[i], site: undefined };
  }
  return frames;
}

/** The nearest file from `at` on, or `''`. Below our loader lies one that has no part in this. @param {Frame[]} frames @param {number} at */
function fileFrom(frames, at) {
  for (let i = at; i < frames.length && !isOurs(frames[i].script); i++) {
    const { script } = frames[i];
    if (script !== NATIVE && script !== ANONYMOUS && !isNodes(script)) return script;
  }
  return '';
}

/** @param {Function} boundary @param {number} limit @param {NodeJS.CallSite[] | string} stack @returns {Frame[]} */
function callsIn(boundary, limit, stack) {
  const frames = framesOf(stack, limit);
  /** @type {Frame[] | undefined} */
  let deeper;
  for (let i = 0; i < frames.length; i++) {
    // From here on they await a call, and did not make it.
    if (frames[i].site?.isAsync()) frames.length = i;
    else if (frames[i].script === ANONYMOUS) {
      deeper ??= framesOf(capture(boundary, FRAMES_TO_A_FILE), FRAMES_TO_A_FILE);
      frames[i].script += fileFrom(deeper, i + 1);
    }
  }
  return frames;
}

/** The frames below the topmost call of a function of ours. @param {Function} boundary @param {number} limit */
const framesBelow = (boundary, limit) => callsIn(boundary, limit, capture(boundary, limit));

/** The frames below another's function. There are none if it is not running. @param {unknown} other @param {number} limit @returns {Frame[]} */
function framesBelowOther(other, limit) {
  if (typeof other !== 'function') return list();
  const stack = capture(other, limit);
  return typeof stack === 'string' ? list() : callsIn(other, limit, stack);
}

/** @param {Frame | undefined} first @param {Frame | undefined} second */
function isSamePlace(first, second) {
  if (first === undefined || second === undefined) return first === second;
  return first.script === second.script && first.site?.getPosition() === second.site?.getPosition();
}

module.exports = Object.freeze({ ANONYMOUS, NATIVE, framesBelow, framesBelowOther, isNodes, isOurs, isSamePlace });
