'use strict';
// Our hooks in Node's loader thread. `register` can be called from any thread. It makes Node load a file from entries/
// in the loader thread, and that file gets its hooks from `hooksFor`.
const { pathToFileURL } = require('node:url');
const { withoutDeprecationWarning } = require('../host/deprecation.js');
const { Module } = require('../host/intrinsics.js');
const { noteOtherTool, otherTools } = require('../host/other-tools.js');
const { inFolder } = require('../host/paths.js');
const { home } = require('../host/platform.js');
const { createLayer } = require('./layer.js');

/**
 * @import { Hook } from './layer.js'
 *
 * @typedef {{ ranEarlier: boolean, hookLoaderThread: boolean }} RegisterData What the registering thread knows about
 *   other tools.
 * @typedef {{ initialize: (data: RegisterData) => void, resolve: Hook, load: Hook }} Hooks
 */

const originalRegister = Module.register;
let isInnerInPlace = false;

/** @param {string} name The name of a file in entries/. */
const urlOfEntry = (name) => pathToFileURL(inFolder(home, 'lib', 'entries', name)).href;

/** @param {'inner' | 'outer'} layer */
function register(layer) {
  const url = urlOfEntry(layer === 'inner' ? 'inner-hooks.js' : 'outer-hooks.mjs');
  const data = { ranEarlier: otherTools.ranEarlier, hookLoaderThread: otherTools.hookLoaderThread };
  // Node 26 deprecates `register`. There we call it only when another tool does, and that tool gets its own warning.
  withoutDeprecationWarning(() => originalRegister(url, url, { data }));
}

/**
 * @param {boolean} [followsLoaders] True if other `--loader` modules are listed before ours.
 * @returns {Hooks}
 */
function innerHooks(followsLoaders = false) {
  let hasHooksBelow = followsLoaders || otherTools.ranEarlier;
  return {
    ...createLayer({ isInner: true, isAsync: true, hasHooksBelow: () => hasHooksBelow }),
    initialize({ ranEarlier, hookLoaderThread }) {
      hasHooksBelow ||= ranEarlier;
      if (ranEarlier || hookLoaderThread) noteOtherTool('inLoaderThread');
      isInnerInPlace = true;
    },
  };
}

/** @returns {Hooks} */
function outerHooks() {
  const layer = createLayer({ isInner: false, isAsync: true, hasHooksBelow: () => true });
  /**
   * Skips an outer hook while no other tool has hooks, because the inner layer then makes every check.
   * @param {Hook} hook
   * @returns {Hook}
   */
  const ifNeeded = (hook) => (subject, context, next) =>
    otherTools.haveHooks || !isInnerInPlace ? hook(subject, context, next) : next(subject, context);
  return {
    resolve: ifNeeded(layer.resolve),
    load: ifNeeded(layer.load),
    initialize({ hookLoaderThread }) {
      if (hookLoaderThread) noteOtherTool('inLoaderThread');
    },
  };
}

module.exports = Object.freeze({
  hasInnerLayer: () => isInnerInPlace,
  /** @param {'inner' | 'outer'} layer */
  hooksFor: (layer) => (layer === 'inner' ? innerHooks() : outerHooks()),
  innerHooks,
  register,
  urlOfEntry,
});
