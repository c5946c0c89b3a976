'use strict';
// A fast path for scripts that read `process.env` in a hot loop, as styled-components and Redux Toolkit do.
//
// The usual getter captures a stack frame to find the holder. That does not matter for a script that never stores or
// passes the object, since such a script is always its user too. Once it is hot, it gets one shared view from a native
// getter. On that view, the variables that every module may read need no check, and any other use is checked against
// the script that makes it. So the view grants nothing, even if the wrong script obtains it.
const { enforcer } = require('../host/addon.js');
const { WeakMap, dictionary, keys, weakGet, weakSet } = require('../host/intrinsics.js');

/**
 * @typedef {object} FastGetter
 * @property {() => unknown} get
 * @property {Record<string, object | undefined>} views The shared view, under the name of each script that gets it.
 * @property {object} view
 */

/** A script is looked at after this many reads, and again after as many, in case `process.env` has been replaced. */
const HOT_READS = 256;
/** A native getter is never freed, and a test suite may replace `process.env` thousands of times. */
let gettersLeft = 8;
/** Maps a backing object to its `FastGetter`. */
const fastGetters = new WeakMap();

/**
 * Counts one read by the holder. Returns true if its script should get the fast path now.
 * @param {import('./holder.js').Holder} holder
 */
function isHot(holder) {
  return ++holder.reads % HOT_READS === 0 && (holder.usesEnvInPlace ??= enforcer.usesEnvOnlyInPlace(holder.script));
}

/**
 * Returns the getter to install, or `undefined` if there can be none.
 * @param {string} script
 * @param {object} backing
 * @param {() => unknown} usualGetter
 * @param {() => object} createView
 */
function fastGetterFor(script, backing, usualGetter, createView) {
  /** @type {FastGetter | undefined} */
  let fast = weakGet(fastGetters, backing);
  if (fast === undefined) {
    const views = dictionary();
    const get = gettersLeft-- > 0 ? enforcer.createScriptGetter(views, usualGetter) : null;
    if (get === null) return undefined;
    weakSet(fastGetters, backing, (fast = { get, views, view: createView() }));
  }
  fast.views[script] = fast.view;
  return fast.get;
}

/**
 * Turns the fast path off, because the value on `backing` is about to change.
 * @param {object} backing
 */
function forgetHotScripts(backing) {
  const views = weakGet(fastGetters, backing)?.views ?? dictionary();
  const scripts = keys(views);
  for (let i = 0; i < scripts.length; i++) views[scripts[i]] = undefined;
}

module.exports = Object.freeze({ fastGetterFor, forgetHotScripts, isHot });
