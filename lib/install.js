'use strict';
// Puts one thread under the policy.
const { startThread } = require('./host/start.js');
const { guardRequire } = require('./require/index.js');
const { guardImport, loaderFlag, loaderThread } = require('./import/index.js');
const { guardSpawn } = require('./spawn/index.js');
const { guardProcess } = require('./process/index.js');

/** @import { Mode, Thread } from './host/start.js' */

// Each of these is loaded for a program that has it, or in time that would be spent waiting for the manifest.
const cache = () => require('./cache/index.js');
const globals = () => require('./globals/index.js');
const outbound = () => require('./outbound/index.js');

/** @param {Thread} thread */
function guardRoutes(thread) {
  // This one needs Node's functions as they were.
  if (thread.hasCache) cache().useCache(thread);
  // This one needs `process.binding` as it was.
  if (thread.limitsOutbound) outbound().guardOutbound(thread);
  guardRequire(thread);
  guardSpawn(thread);
  guardProcess();
  guardImport(thread);
  if (thread.guardsGlobals) globals().guardGlobals();
}

/** @param {Mode} mode @returns Nothing if this thread is under the policy already. */
const install = (mode) => startThread(mode, guardRoutes, [outbound, globals]);

// The rest is for the files that Node itself loads under `--loader` or in the loader thread.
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
