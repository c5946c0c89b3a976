'use strict';
// Our layers in the loader thread: registering one from any thread, and the hooks that Node then finds there.
const { pathToFileURL } = require('node:url');
const { withoutDeprecationWarning } = require('../host/deprecation.js');
const { Module } = require('../host/intrinsics.js');
const { noteOtherTool, otherTools } = require('../host/other-tools.js');
const { inFolder } = require('../host/paths.js');
const { home } = require('../host/platform.js');
const { createLayer } = require('./layer.js');

/**
 * @import { Hook } from './layer.js'
 * @typedef {{ ranEarlier: boolean, hookLoaderThread: boolean }} Known What the registering thread knows of other tools.
 * @typedef {{ initialize: (known: Known) => void, resolve: Hook, load: Hook }} Hooks
 */

const inheritedRegister = Module.register;
let isInnerInPlace = false;

/** @param {string} name A file that Node itself is to load. */
const urlOfEntry = (name) => pathToFileURL(inFolder(home, 'lib', 'entries', name)).href;

/** @param {'inner' | 'outer'} layer */
function register(layer) {
  const url = urlOfEntry(`${layer}-hooks.js`);
  const data = { ranEarlier: otherTools.ranEarlier, hookLoaderThread: otherTools.hookLoaderThread };
  // Node 26 deprecates `register`. We call it there only beside a tool that does, which has its own warning.
  withoutDeprecationWarning(() => inheritedRegister(url, url, { data }));
}

/** @param {boolean} [followsLoaders] Whether other `--loader` modules come before ours. @returns {Hooks} */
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
  /** With no other tool between the layers, the inner one does everything. @param {Hook} hook @returns {Hook} */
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
