'use strict';
// The compile cache route. It is loaded only when `POLICY_HOOK_CACHE` is set. This file uses a cache, and warm.js
// collects the code for one.
//
// Node checks its cached code only against a checksum, so anyone who can write to the cache could run code. Node is
// therefore given a private directory, which the enforcer fills with verified entries as modules are read.
const { setTimeout } = require('node:timers');
const { Script } = require('node:vm');
const { enforcer } = require('../host/addon.js');
const { beforeFirstUse } = require('../host/builtins.js');
const { Module } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { afterEachRead } = require('../host/source.js');
const { isLoaderThread } = require('../host/thread.js');
const { hasHooksApi, hasCompileCacheOptions } = require('../host/version.js');
const { beforeEachCall, wrap } = require('../host/wrap.js');

const { env } = process;
const { enableCompileCache, flushCompileCache } = Module;
const COVERAGE_WARNING =
  'coverage is being collected, and V8 cannot measure it in cached code. Unset POLICY_HOOK_CACHE for such runs.';
/** Cached data begins with hashes of V8's version, of its flags and of its built-in objects. */
const HEADER_BYTES = 20;

const v8Fingerprint = () => new Script('').createCachedData().toString('hex', 0, HEADER_BYTES);

/**
 * Turns on Node's compile cache in `folder`. Returns the reason if that fails.
 * @param {string} folder
 */
function enable(folder) {
  if (process.permission !== undefined) {
    return 'under --permission, Node would need write access to a temporary directory. Unset POLICY_HOOK_CACHE.';
  }
  // These options override NODE_COMPILE_CACHE_PORTABLE, which would rename the entries, and
  // NODE_COMPILE_CACHE_READONLY, which would keep `warm` from getting any.
  const options = { __proto__: null, directory: folder, portable: false, readOnly: false };
  const { status, message } = enableCompileCache(hasCompileCacheOptions ? options : folder);
  const { ALREADY_ENABLED, DISABLED, ENABLED } = Module.constants.compileCacheStatus;
  if (status === ALREADY_ENABLED) {
    return "Node's own compile cache is already on. Unset NODE_COMPILE_CACHE, and preload policy-hook first.";
  }
  if (status === DISABLED) return 'NODE_DISABLE_COMPILE_CACHE is set. Unset either it or POLICY_HOOK_CACHE.';
  return status === ENABLED ? undefined : `${message}. Unset POLICY_HOOK_CACHE.`;
}

/**
 * Removes the private directory until the next module is read, and makes Node drop its copy of the code.
 * @param {boolean} isPermanent True to stop using the cache in this thread.
 */
function close(isPermanent) {
  enforcer.closeCache(isPermanent);
  flushCompileCache();
}

function stopForCoverage() {
  enforcer.warnOfCache(COVERAGE_WARNING);
  close(true);
  afterEachRead(() => {});
}

/**
 * Removes the private directory after each burst of module loads, and notices when the cache cannot be used.
 * @param {boolean} hasTestRunner
 */
function watchLoads(hasTestRunner) {
  beforeFirstUse(['test'], () => (hasTestRunner = true));
  let isCloseScheduled = false;
  const { wrap: wrapSource, wrapper } = Module;
  const [start, end] = wrapper;
  function closeNow() {
    isCloseScheduled = false;
    close(false);
  }
  afterEachRead(() => {
    // The test runner sets this variable when it starts to collect coverage in this process.
    if (hasTestRunner && env.NODE_V8_COVERAGE) return stopForCoverage();
    if (Module.wrap !== wrapSource || Module.wrapper[0] !== start || Module.wrapper[1] !== end) {
      enforcer.warnOfCache(
        'a tool changes Module.wrapper, so Node skips the cache for CommonJS modules. Unset POLICY_HOOK_CACHE.',
      );
    }
    // An unreferenced `setImmediate` would not run until something else woke the event loop.
    if (!isCloseScheduled) setTimeout(closeNow, 0).unref();
    isCloseScheduled = true;
  });
}

/** Stops using the cache when the program starts to collect coverage through the inspector. */
function watchInspector() {
  beforeFirstUse(['inspector', 'inspector/promises'], () => {
    if (!process.features.inspector) return;
    beforeEachCall(require('node:inspector').Session.prototype, 'post', (method) => {
      if (method === 'Profiler.startPreciseCoverage') stopForCoverage();
    });
  });
}

/**
 * Returns true if this thread now uses the cache.
 * @param {import('../host/start.js').Thread} thread
 */
function start({ collectsCoverage }) {
  if (collectsCoverage || env.NODE_V8_COVERAGE) return void enforcer.warnOfCache(COVERAGE_WARNING);
  const build = `${process.version} ${process.platform}-${process.arch}`;
  return enforcer.startCache(build, v8Fingerprint(), hasHooksApi ? enable : null);
}

/** @param {import('../host/start.js').Thread} thread */
function useCache(thread) {
  if (isLoaderThread) return;
  if (!start(thread)) {
    env.POLICY_HOOK_CACHE_WARNED = '1';
    return;
  }
  wrap(Module, 'getCompileCacheDir', () => () => undefined);
  wrap(Module, 'flushCompileCache', () => () => {});
  watchLoads(thread.runsTests || otherTools.ranEarlier);
  watchInspector();
  // After one of these calls, the process could no longer remove the private directory.
  for (const method of ['execve', 'seteuid', 'setuid']) beforeEachCall(process, method, () => close(false));
  if (thread.isWarming) require('./warm.js').reportCompiledCode(flushCompileCache, v8Fingerprint);
}

module.exports = Object.freeze({ useCache });
