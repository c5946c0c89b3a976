'use strict';
// Puts the import hooks in place, and keeps them around any hooks that other tools add.
const { Module, addon, home, intrinsics, neighbours, thread } = require('./thread.js');
const { createLayer } = require('./import-hooks.js');

const { apply } = intrinsics;
const { register: inheritedRegister, registerHooks: inheritedRegisterHooks } = Module;
const { pathToFileURL } = process.getBuiltinModule('url');

/** In the loader thread: whether the inner layer is in place. */
const loaderThread = Object.seal({ hasInnerLayer: false });

/** @param {'inner' | 'outer'} layer */
function registerOffThread(layer) {
  const url = pathToFileURL(`${home}/lib/loader-${layer}.js`).href;
  const data = { earlier: neighbours.earlier, offThread: neighbours.offThread };
  // Node 26 deprecates `register`. We call it there only beside a tool that does, which has its own warning.
  const { noDeprecation } = process;
  if (!noDeprecation) process.noDeprecation = true;
  try {
    inheritedRegister(url, url, { data });
  } finally {
    if (!noDeprecation) process.noDeprecation = noDeprecation;
  }
}

function guardInThread() {
  const hasHooksBelow = () => neighbours.earlier || neighbours.offThread;
  inheritedRegisterHooks(createLayer({ isInner: true, isAsync: false, hasHooksBelow }));
  /** @type {{ deregister(): void } | undefined} */
  let outer;
  Module.registerHooks = function registerHooks(/** @type {unknown} */ hooks) {
    const registered = inheritedRegisterHooks(hooks);
    neighbours.inThread = true;
    addon.noteHooks();
    const previous = outer;
    outer = inheritedRegisterHooks(createLayer({ isInner: false, isAsync: false, hasHooksBelow }));
    previous?.deregister();
    return registered;
  };
}

/** A preload runs in the loader thread just before the `--loader` modules do, and they are to be checked too. */
function guardLoaderThread() {
  registerOffThread('inner');
  /** @type {any} */ (process)._tickCallback();
  if (!loaderThread.hasInnerLayer && neighbours.offThread) {
    addon.deny(
      'policy-hook cannot check --loader modules on this version of Node. Register them from an --import module.',
    );
  }
}

/** @param {import('./install.js').Mode} mode */
function guardImports(mode) {
  if (thread.usesInThreadHooks) {
    guardInThread();
  } else if (inheritedRegisterHooks !== undefined) {
    // Hooks that we cannot surround could load anything. Tools fall back to `register` without this.
    Module.registerHooks = undefined;
  }
  if (thread.isLoaderThread) {
    if (mode === 'require') guardLoaderThread();
    return;
  }

  // The loader thread gets its inner layer from the preload or from `--loader`, if it has either.
  let needsInner = mode === 'import';
  const addLayer = () => {
    registerOffThread(needsInner ? 'inner' : 'outer');
    needsInner = false;
  };
  neighbours.earlier ||= needsInner && neighbours.offThread;
  if (mode !== 'loader' && (!thread.usesInThreadHooks || neighbours.offThread)) addLayer();
  Module.register = function register(/** @type {unknown[]} */ ...args) {
    neighbours.offThread = true;
    addon.noteHooks();
    if (needsInner) addLayer();
    try {
      return apply(inheritedRegister, Module, args);
    } finally {
      addLayer();
    }
  };
}

module.exports = Object.freeze({ guardImports, loaderThread, registerOffThread });
