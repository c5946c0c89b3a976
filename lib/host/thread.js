'use strict';
// Says what kind of thread this is, and which hooks Node offers in it.
const { hasHooksApi, hasHooksApiInLoaderThread } = require('./version.js');

// Node replaces `process.abort` with a stub outside the main thread. Loading `worker_threads` would take milliseconds.
const isMainThread = !('disabled' in process.abort);
const workers = isMainThread ? undefined : require('node:worker_threads');
/** True in the thread where Node runs the hooks of `module.register` and `--loader`. */
const isLoaderThread = workers?.parentPort === null;
const hasInThreadHooks = isLoaderThread ? hasHooksApiInLoaderThread : hasHooksApi;

/** The `setEnvironmentData` key under which a thread tells a worker how it was started. */
const WORKER_DATA = 'policy-hook:worker';

module.exports = Object.freeze({
  WORKER_DATA,
  isMainThread,
  isLoaderThread,
  /**
   * True if `module.registerHooks` works in this thread. Without it, the imports of a required ES module would go
   * unchecked, so `require` may not load ES modules.
   */
  hasInThreadHooks,
  /**
   * True if the `module-sync` export condition applies. It promises that `require` and `import` get the same module, so
   * `import` must ignore it where `require` cannot load ES modules.
   */
  matchesModuleSync: hasHooksApi,
  /** True if every import of a builtin goes through a hook in this thread. */
  seesImportedBuiltins: hasInThreadHooks || isLoaderThread,
  workerData: workers?.getEnvironmentData(WORKER_DATA),
});
