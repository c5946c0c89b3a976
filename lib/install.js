'use strict';
// Puts one thread under the policy.
const { startThread } = require('./host/start.js');
const { guardRequire } = require('./require/index.js');
const { guardImport, loaderFlag, loaderThread } = require('./import/index.js');
const { guardSpawn } = require('./spawn/index.js');
const { guardProcess } = require('./process/index.js');

/** @import { Mode } from './host/start.js' */

/** @param {Mode} mode @returns Nothing if this thread is under the policy already. */
function install(mode) {
  return startThread(mode, (thread) => {
    // Each route that few programs have is loaded only for those. This one needs Node's functions as they were.
    if (thread.hasCache) require('./cache/index.js').useCache(thread);
    // This one needs `process.binding` as it was.
    if (thread.limitsOutbound) require('./outbound/index.js').guardOutbound(thread);
    guardRequire(thread);
    guardSpawn(thread);
    guardProcess();
    guardImport(thread);
    if (thread.guardsGlobals) require('./globals/index.js').guardGlobals();
  });
}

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
