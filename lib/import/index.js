'use strict';
// The `import` route. This file registers our module hooks, and keeps them around any hooks that other tools add.
//
//   layer.js             builds a pair of hooks from resolve.js (dependency rules) and load.js (integrity)
//   loader-thread.js     registers the hooks in Node's loader thread, for Node 20 and for `module.register`
//   loader-flag.js       starts the main thread under `--loader`
//   earlier-answers.js   caches resolution results
//   process-module.js    gives each importer its own `node:process` when globals are guarded
const { withoutDeprecationWarning } = require('../host/deprecation.js');
const { errorWithCode } = require('../host/errors.js');
const { Module, apply } = require('../host/intrinsics.js');
const { noteOtherTool, otherTools } = require('../host/other-tools.js');
const { hasInThreadHooks, isLoaderThread } = require('../host/thread.js');
const { stopSharingAnswers } = require('./earlier-answers.js');
const { createLayer } = require('./layer.js');
const loaderThread = require('./loader-thread.js');

/** @import { Mode, Thread } from '../host/start.js' */

const { register: originalRegister, registerHooks: originalRegisterHooks } = Module;

/** Registers the inner layer, and moves the outer layer to the top each time that another tool registers hooks. */
function hookThisThread() {
  const hasHooksBelow = () => otherTools.hookBelowOurs;
  originalRegisterHooks(createLayer({ isInner: true, isAsync: false, hasHooksBelow }));
  /** @type {{ deregister(): void } | undefined} */
  let outer;
  Module.registerHooks = function registerHooks(/** @type {unknown} */ hooks) {
    const registered = originalRegisterHooks(hooks);
    noteOtherTool('inThread');
    const previous = outer;
    outer = originalRegisterHooks(createLayer({ isInner: false, isAsync: false, hasHooksBelow }));
    previous?.deregister();
    return registered;
  };
}

/**
 * Removes `module.registerHooks` where it is unreliable. We could not surround such hooks with ours, so they could load
 * anything. Tools fall back to `module.register`.
 */
function hideRegisterHooks() {
  if (originalRegisterHooks !== undefined) Module.registerHooks = undefined;
}

/**
 * Runs in the loader thread, where a preload comes just before the `--loader` modules. It registers the inner layer at
 * once, so that those modules are checked too.
 * @param {Mode} mode
 */
function hookFromInsideLoaderThread(mode) {
  if (mode !== 'require') return;
  loaderThread.register('inner');
  withoutDeprecationWarning(/** @type {any} */ (process)._tickCallback);
  if (!loaderThread.hasInnerLayer() && otherTools.hookLoaderThread) {
    throw errorWithCode(
      'ERR_ACCESS_DENIED',
      'policy-hook cannot check --loader modules on this version of Node. Register them from an --import module.',
    );
  }
}

/**
 * Adds our hooks to the loader thread where they are needed, and again after each call to `module.register`.
 * @param {Mode} mode
 */
function hookLoaderThread(mode) {
  // Under `--require` and `--loader`, the loader thread installs its own inner layer.
  let needsInner = mode === 'import';
  const addLayer = () => {
    loaderThread.register(needsInner ? 'inner' : 'outer');
    needsInner = false;
  };
  if (mode !== 'loader' && (!hasInThreadHooks || otherTools.hookLoaderThread)) addLayer();
  Module.register = function register(/** @type {unknown[]} */ ...args) {
    noteOtherTool('inLoaderThread');
    if (needsInner) addLayer();
    try {
      return apply(originalRegister, Module, args);
    } finally {
      addLayer();
    }
  };
}

/** @param {Thread} thread */
function guardImport({ mode, resolvesForOthers }) {
  if (resolvesForOthers) stopSharingAnswers();
  (hasInThreadHooks ? hookThisThread : hideRegisterHooks)();
  (isLoaderThread ? hookFromInsideLoaderThread : hookLoaderThread)(mode);
}

/** Only `--loader` needs this file, so it is loaded on demand. */
const loaderFlag = () => require('./loader-flag.js');

module.exports = Object.freeze({ guardImport, loaderFlag, loaderThread });
