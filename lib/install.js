'use strict';
// Installs every route in the current thread, which puts the thread under the policy.
const { startThread } = require('./host/start.js');
const { guardRequire } = require('./require/index.js');
const { guardImport, loaderFlag, loaderThread } = require('./import/index.js');
const { guardSpawn } = require('./spawn/index.js');
const { guardProcess } = require('./process/index.js');

/** @import { Mode, Thread } from './host/start.js' */

// These routes are loaded only if the program needs them, or while the thread is waiting for the manifest anyway.
const loadCacheRoute = () => require('./cache/index.js');
const loadFilesRoute = () => require('./files/index.js');
const loadGlobalsRoute = () => require('./globals/index.js');
const loadOutboundRoute = () => require('./outbound/index.js');

/** @param {Thread} thread */
function guardRoutes(thread) {
  // The cache route must see Node's functions before the other routes replace them.
  if (thread.hasCache) loadCacheRoute().useCache(thread);
  // The outbound route must get `process.binding` before `guardProcess` replaces it.
  if (thread.limitsOutbound) loadOutboundRoute().guardOutbound(thread);
  guardRequire(thread);
  guardSpawn(thread);
  guardProcess();
  guardImport(thread);
  if (thread.limitsFiles) loadFilesRoute().explainUncaughtRefusals();
  if (thread.guardsGlobals) loadGlobalsRoute().guardGlobals();
}

/**
 * @param {Mode} mode
 * @returns `null` if this thread is already under the policy.
 */
const install = (mode) => startThread(mode, guardRoutes, [loadOutboundRoute, loadGlobalsRoute]);

// The exports after `install` are for loader.mjs and the files in entries/.
module.exports = {
  install,
  startFromLoaderFlag: () => loaderFlag().startLoader(install('loader')),
  enterFromLoaderFlag: () => loaderFlag().enterMainThread(install('loader')),
  /** @param {'inner' | 'outer'} layer */
  loaderThreadHooks(layer) {
    install('hooks');
    return loaderThread.hooksFor(layer);
  },
};
