'use strict';
// Reads the call stack, even if the application has changed or frozen `Error`.
//
// Throughout the shim, a `boundary` is a function that is running now. A captured stack leaves out that function's
// frame and everything above it, so the first frame is its caller. "Below" means toward the older calls.
const { runInNewContext } = require('node:vm');
const { enforcer } = require('./addon.js');
const { scriptsWhileFormatting } = require('./formatting.js');
const {
  Error,
  ownDescriptor,
  dictionary,
  exec,
  hasOwn,
  bareArray,
  startsWith,
  wellFormed,
} = require('./intrinsics.js');

const globals = globalThis;

/**
 * @typedef {object} Frame
 * @property {string} script The name under which the frame's code was compiled, or `ANONYMOUS` or `NATIVE`.
 * @property {NodeJS.CallSite} [site]
 *
 * @typedef {{ Error: any, Object: ObjectConstructor, capture: Function }} Realm
 */

/**
 * The script of code that has no file, such as code from `eval`. If a file runs or awaits that code, the file's name is
 * appended.
 */
const ANONYMOUS = 'anonymous:';
/** The script of a native function, such as `Object.assign`. */
const NATIVE = '';
/** How far to search for the file behind anonymous code. A module runner can have many anonymous frames. */
const FILE_SEARCH_DEPTH = 100;

/**
 * True for Node's own scripts, and also for the shim's.
 * @param {string} script
 */
const isNodeScript = (script) => startsWith(script, 'node:');
/** @param {string} script */
const isShimScript = (script) => startsWith(script, 'node:policy-hook/');

/** @type {Realm} */
const mainRealm = { Error, Object, capture: Error.captureStackTrace };
/** @type {Realm | undefined} */
let ownRealm;

/**
 * True for an own, writable data property.
 * @param {object} object
 * @param {string} name
 */
function isWritableValue(object, name) {
  const descriptor = ownDescriptor(object, name);
  return descriptor !== undefined && hasOwn(descriptor, 'writable') && descriptor.writable;
}

/** A separate `vm` context makes each capture cheaper, but creating it costs as much as this many captures. */
const CAPTURES_BEFORE_OWN_REALM = 300;
let captures = 0;

/**
 * Returns the realm in which to capture a stack. That is a separate context after many captures, or as soon as the
 * application has frozen or tampered with `Error`.
 */
function usableRealm() {
  if (
    captures++ < CAPTURES_BEFORE_OWN_REALM &&
    isWritableValue(globals, 'Error') &&
    globals.Error === Error &&
    isWritableValue(Error, 'prepareStackTrace') &&
    isWritableValue(Error, 'stackTraceLimit')
  ) {
    return mainRealm;
  }
  const source = 'Error.prepareStackTrace = (_, sites) => sites; ({ Error, Object, capture: Error.captureStackTrace })';
  return (ownRealm ??= runInNewContext(source, dictionary(), dictionary()));
}

/**
 * @param {unknown} _
 * @param {NodeJS.CallSite[]} sites
 */
const keepSites = (_, sites) => sites;

/**
 * @param {Realm} realm
 * @param {Function} boundary
 * @param {number} limit
 */
function captureIn(realm, boundary, limit) {
  const holder = /** @type {any} */ (new realm.Object());
  realm.Error.stackTraceLimit = limit;
  realm.capture(holder, boundary);
  return holder.stack;
}

/**
 * Returns the call sites below `boundary`. While another stack is being formatted, V8 returns text instead.
 * @param {Function} boundary
 * @param {number} limit
 * @returns {NodeJS.CallSite[] | string}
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

/** Matches a path, a URL, or one of Node's names for `-e` code and the REPL. */
const NAME_OF_FILE = /^(?:[a-z][\w+.-]*:|[/\\[]|REPL\d)/i;

/** @param {NodeJS.CallSite} site */
function scriptOf(site) {
  const name = site.getFileName();
  if (!name) return site.getLineNumber() === null ? NATIVE : ANONYMOUS;
  return name[0] === '/' || exec(NAME_OF_FILE, name) !== null ? name : ANONYMOUS;
}

/**
 * @param {NodeJS.CallSite[] | string} stack
 * @param {number} limit
 * @returns {Frame[]}
 */
function framesOf(stack, limit) {
  const frames = bareArray();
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

/**
 * Returns the nearest file from `frames[at]` on, or `''`. The search stops at the shim's frames, because the code below
 * them only loaded this module.
 * @param {Frame[]} frames
 * @param {number} at
 */
function nearestFile(frames, at) {
  for (let i = at; i < frames.length && !isShimScript(frames[i].script); i++) {
    const { script } = frames[i];
    if (script !== NATIVE && script !== ANONYMOUS && !isNodeScript(script)) return script;
  }
  return '';
}

/** @type {Record<string, string | undefined>} */
const devServers = dictionary();

/**
 * Returns a file of the development server that evaluated the frame's code, or `''`.
 * @param {Frame} frame
 */
function devServerOf({ site }) {
  const origin = site?.getEvalOrigin();
  return origin ? (devServers[origin] ??= enforcer.devServerBehind(wellFormed(origin)) ?? '') : '';
}

/**
 * Returns the frames of the synchronous calls in `stack`. Each anonymous frame is labelled with its file.
 * @param {Function} boundary
 * @param {number} limit
 * @param {NodeJS.CallSite[] | string} stack
 * @returns {Frame[]}
 */
function synchronousFrames(boundary, limit, stack) {
  const frames = framesOf(stack, limit);
  /** @type {Frame[] | undefined} */
  let deeper;
  for (let i = 0; i < frames.length; i++) {
    // An async frame only awaits the call and did not make it, so the list ends here.
    if (frames[i].site?.isAsync()) frames.length = i;
    else if (frames[i].script === ANONYMOUS) {
      deeper ??= framesOf(capture(boundary, FILE_SEARCH_DEPTH), FILE_SEARCH_DEPTH);
      frames[i].script += devServerOf(frames[i]) || nearestFile(deeper, i + 1);
    }
  }
  return frames;
}

/**
 * Returns up to `limit` frames below the most recent call of `boundary`, which is a function of the shim.
 * @param {Function} boundary
 * @param {number} limit
 */
const framesBelow = (boundary, limit) => synchronousFrames(boundary, limit, capture(boundary, limit));

/**
 * Returns the frames below a function that is not the shim's, or none if that function is not running.
 * @param {unknown} other
 * @param {number} limit
 * @returns {Frame[]}
 */
function framesBelowOther(other, limit) {
  if (typeof other !== 'function') return bareArray();
  const stack = capture(other, limit);
  return typeof stack === 'string' ? bareArray() : synchronousFrames(other, limit, stack);
}

/**
 * @param {Frame | undefined} first
 * @param {Frame | undefined} second
 */
function isSameCallSite(first, second) {
  if (first === undefined || second === undefined) return first === second;
  return first.script === second.script && first.site?.getPosition() === second.site?.getPosition();
}

module.exports = Object.freeze({
  ANONYMOUS,
  NATIVE,
  framesBelow,
  framesBelowOther,
  isNodeScript,
  isShimScript,
  isSameCallSite,
});
