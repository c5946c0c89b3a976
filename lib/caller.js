'use strict';
// Names the file whose code made a call.
const { runInNewContext } = process.getBuiltinModule('vm');

/** The frame of the `require` function that Node hands to a module. */
const REQUIRE_FUNCTION = 'node:internal/modules/helpers';
/** The frames between that function and `Module._load`. */
const CJS_LOADER = 'node:internal/modules/cjs/loader';

/**
 * Runs in a context of its own, whose `Error` and prototypes the application can neither patch nor freeze.
 * @returns {(boundary: Function, skipped: string) => string}
 */
function createTracer() {
  const OwnError = Error;
  OwnError.prepareStackTrace = (_, sites) => sites;

  /** @param {Function} boundary @param {number} limit @returns {(string | null | undefined)[]} */
  function frames(boundary, limit) {
    const holder = /** @type {{ stack: NodeJS.CallSite[] | string }} */ ({});
    OwnError.stackTraceLimit = limit;
    OwnError.captureStackTrace(holder, boundary);
    const { stack } = holder;
    // V8 gives only text while another stack is being formatted.
    if (typeof stack === 'string') return stack.split('\n').slice(1).map((line) => /^ +at (?:.*? \()?(.*):\d+:\d+\)?$/.exec(line)?.[1]);
    // An async frame awaits the call; it did not make it.
    return stack.map((site) => (site.isAsync() ? 'node:async' : site.getFileName()));
  }

  return (boundary, skipped) => {
    const counts = (/** @type {unknown} */ name) => name && !skipped.includes(`<${name}>`);
    return frames(boundary, skipped ? 3 : 1).find(counts) ?? frames(boundary, 24).find(counts) ?? '';
  };
}

const tracerSource = `(${createTracer})()`;
/** @type {ReturnType<typeof createTracer> | undefined} */
let tracer;

/** Lists of frames to look past. */
const PAST_LOADER = `<${CJS_LOADER}><node:diagnostics_channel>`;
const PAST_REQUIRE = `${PAST_LOADER}<${REQUIRE_FUNCTION}>`;

/**
 * The script that called `boundary`, or `''`. Code from `eval` counts as that of the script which runs it.
 * @param {Function} boundary
 * @param {string} [skipped]
 */
function callerOf(boundary, skipped = '') {
  tracer ??= /** @type {ReturnType<typeof createTracer>} */ (
    runInNewContext(tracerSource, { __proto__: null }, /** @type {any} */ ({ __proto__: null, filename: __filename })));
  return tracer(boundary, skipped);
}

/**
 * The script that called `own`, looking past the wrappers that other tools have put around it.
 * @param {Function} own
 * @param {unknown} outermost What now stands in its place.
 * @param {string} [skipped]
 */
function outerCallerOf(own, outermost, skipped) {
  const isWrapped = outermost !== own && typeof outermost === 'function';
  return (isWrapped && callerOf(outermost, skipped)) || callerOf(own, skipped);
}

module.exports = Object.freeze({ CJS_LOADER, PAST_LOADER, PAST_REQUIRE, REQUIRE_FUNCTION, callerOf, outerCallerOf });
