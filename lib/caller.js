'use strict';
// Names the file whose code made a call.
const { Error, describe, exec, hasOwn, includes } = require('./thread.js').intrinsics;

const { runInNewContext } = process.getBuiltinModule('vm');
const globals = globalThis;

/** The frame of the `require` function that Node hands to a module. */
const REQUIRE_FUNCTION = 'node:internal/modules/helpers';
/** The frames between that function and `Module._load`. */
const CJS_LOADER = 'node:internal/modules/cjs/loader';
/** Lists of frames to look past. */
const PAST_LOADER = Object.freeze([CJS_LOADER, 'node:diagnostics_channel']);
const PAST_REQUIRE = Object.freeze([...PAST_LOADER, REQUIRE_FUNCTION]);

/** @typedef {{ Error: any, Object: ObjectConstructor, capture: Function }} Realm */

/** @type {Realm} */
const mainRealm = { Error, Object, capture: Error.captureStackTrace };
/** @type {Realm | undefined} */
let spareRealm;

/** @param {object} object @param {string} name */
function isPlainProperty(object, name) {
  const descriptor = describe(object, name);
  return descriptor !== undefined && hasOwn(descriptor, 'writable') && descriptor.writable;
}

/** A new context costs two milliseconds, so it is made only if the application has frozen or rigged `Error`. */
function usableRealm() {
  if (
    isPlainProperty(globals, 'Error') &&
    globals.Error === Error &&
    isPlainProperty(Error, 'prepareStackTrace') &&
    isPlainProperty(Error, 'stackTraceLimit')
  ) {
    return mainRealm;
  }
  const source = '({ Error, Object, capture: Error.captureStackTrace })';
  return (spareRealm ??= runInNewContext(source, { __proto__: null }, /** @type {any} */ ({ __proto__: null })));
}

/** @param {unknown} _ @param {NodeJS.CallSite[]} sites */
const keepSites = (_, sites) => sites;

/** @param {Function} boundary @param {number} limit @returns {NodeJS.CallSite[] | string} */
function captureStack(boundary, limit) {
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

/** @param {NodeJS.CallSite[] | string} stack @param {readonly string[]} skipped @returns {string | undefined} */
function firstScript(stack, skipped) {
  // V8 gives only text while another stack is being formatted.
  const line = /^ +at (?:.*? \()?(.*):\d+:\d+\)?$/gm;
  for (let i = 0; i < stack.length; i++) {
    // An async frame awaits the call; it did not make it.
    const name =
      typeof stack === 'string'
        ? (exec(line, stack)?.[1] ?? 'node:none')
        : stack[i].isAsync()
          ? 'node:none'
          : stack[i].getFileName();
    if (name && !includes(skipped, name)) return name;
  }
  return undefined;
}

/**
 * The script that called `boundary`, or `''`. Code from `eval` counts as that of the script which runs it.
 * @param {Function} boundary
 * @param {readonly string[]} [skipped]
 */
function callerOf(boundary, skipped = []) {
  return (
    firstScript(captureStack(boundary, skipped.length + 1), skipped) ??
    firstScript(captureStack(boundary, 24), skipped) ??
    ''
  );
}

/**
 * The script that called `own`, looking past the wrappers that other tools have put around it.
 * @param {Function} own
 * @param {unknown} outermost What now stands in its place.
 * @param {readonly string[]} [skipped]
 */
function outerCallerOf(own, outermost, skipped) {
  const isWrapped = outermost !== own && typeof outermost === 'function';
  return (isWrapped && callerOf(outermost, skipped)) || callerOf(own, skipped);
}

module.exports = Object.freeze({ CJS_LOADER, PAST_LOADER, PAST_REQUIRE, REQUIRE_FUNCTION, callerOf, outerCallerOf });
