'use strict';
// The route of `import`. Puts our hooks in place, and keeps them around any hooks that other tools add.
const { withoutDeprecationWarning } = require('../host/deprecation.js');
const { errorWithCode } = require('../host/errors.js');
const { Module, apply } = require('../host/intrinsics.js');
const { noteOtherTool, otherTools } = require('../host/other-tools.js');
const { hasInThreadHooks, isLoaderThread } = require('../host/thread.js');
const { distrustParents } = require('./earlier-answers.js');
const { createLayer } = require('./layer.js');
const loaderThread = require('./loader-thread.js');

/** @import { Mode, Thread } from '../host/start.js' */

const { register: inheritedRegister, registerHooks: inheritedRegisterHooks } = Module;

function hookThisThread() {
  const hasHooksBelow = () => otherTools.hookBelowOurs;
  inheritedRegisterHooks(createLayer({ isInner: true, isAsync: false, hasHooksBelow }));
  /** @type {{ deregister(): void } | undefined} */
  let outer;
  Module.registerHooks = function registerHooks(/** @type {unknown} */ hooks) {
    const registered = inheritedRegisterHooks(hooks);
    noteOtherTool('inThread');
    const previous = outer;
    outer = inheritedRegisterHooks(createLayer({ isInner: false, isAsync: false, hasHooksBelow }));
    previous?.deregister();
    return registered;
  };
}

/** Hooks that we cannot surround could load anything. Tools fall back to `register` without this. */
function hideRegisterHooks() {
  if (inheritedRegisterHooks !== undefined) Module.registerHooks = undefined;
}

/** A preload runs in the loader thread just before the `--loader` modules do, and they are to be checked too. @param {Mode} mode */
function hookOwnLoaders(mode) {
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

/** @param {Mode} mode */
function hookLoaderThread(mode) {
  // The loader thread gets its inner layer from the preload or from `--loader`, if it has either.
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
      return apply(inheritedRegister, Module, args);
    } finally {
      addLayer();
    }
  };
}

/** @param {Thread} thread */
function guardImport({ mode, resolvesForOthers }) {
  if (resolvesForOthers) distrustParents();
  (hasInThreadHooks ? hookThisThread : hideRegisterHooks)();
  (isLoaderThread ? hookOwnLoaders : hookLoaderThread)(mode);
}

/** Only `--loader` needs this file, so no other start compiles it. */
const loaderFlag = () => require('./loader-flag.js');

module.exports = Object.freeze({ guardImport, loaderFlag, loaderThread });
