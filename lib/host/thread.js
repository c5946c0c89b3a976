'use strict';
// What kind of thread this is, and what Node lets the routes do in it.
const { hasHooksApi, hasHooksApiInLoaderThread } = require('./version.js');

// Node replaces `abort` with a stub in every thread but the main one. Asking `worker_threads` takes milliseconds.
const isMainThread = !('disabled' in process.abort);
const workers = isMainThread ? undefined : require('node:worker_threads');
const isLoaderThread = workers?.parentPort === null;
const hasInThreadHooks = isLoaderThread ? hasHooksApiInLoaderThread : hasHooksApi;

/** The key of the environment data in which a thread tells a worker how it was started. */
const WORKER_DATA = 'policy-hook:worker';

module.exports = Object.freeze({
  WORKER_DATA,
  isMainThread,
  isLoaderThread,
  /** Without them, the imports of a required ES module would pass no hook, so `require` may load none. */
  hasInThreadHooks,
  /** `module-sync` promises that `require` and `import` share a module, which needs both to match it. */
  matchesModuleSync: hasHooksApi,
  /** Whether each import of a builtin passes a hook in this thread. */
  seesImportedBuiltins: hasInThreadHooks || isLoaderThread,
  workerData: workers?.getEnvironmentData(WORKER_DATA),
});
