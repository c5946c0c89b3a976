'use strict';
// The route of compiled code. Node trusts its compile cache on a checksum, so it gets only the enforcer's folder.
const { setTimeout } = require('node:timers');
const { Script } = require('node:vm');
const { enforcer } = require('../host/addon.js');
const { beforeFirstUse } = require('../host/builtins.js');
const { Module } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { afterEachRead } = require('../host/source.js');
const { isLoaderThread } = require('../host/thread.js');
const { hasHooksApi, hasCompileCacheOptions } = require('../host/version.js');
const { before, wrap } = require('../host/wrap.js');

const { env } = process;
const { enableCompileCache, flushCompileCache } = Module;
const COVERAGE =
  'coverage is being collected, and V8 counts no blocks in cached code. Unset POLICY_HOOK_CACHE for that.';
/** Cached data begins with hashes of V8's version, of its flags and of its built-in objects. */
const HEADER_BYTES = 20;

const flagsOfV8 = () => new Script('').createCachedData().toString('hex', 0, HEADER_BYTES);

/** Gives the reason if Node declines. @param {string} folder */
function enable(folder) {
  if (process.permission !== undefined) {
    return 'under --permission, Node would need leave to write. Unset POLICY_HOOK_CACHE.';
  }
  // Node's variables for these would give the entries other names, or keep `warm` from getting any.
  const options = { __proto__: null, directory: folder, portable: false, readOnly: false };
  const { status, message } = enableCompileCache(hasCompileCacheOptions ? options : folder);
  const { ALREADY_ENABLED, DISABLED, ENABLED } = Module.constants.compileCacheStatus;
  if (status === ALREADY_ENABLED) return "Node's own is on. Unset NODE_COMPILE_CACHE, and preload policy-hook first.";
  if (status === DISABLED) return 'NODE_DISABLE_COMPILE_CACHE is set. Unset one or the other.';
  return status === ENABLED ? undefined : `${message}. Unset POLICY_HOOK_CACHE.`;
}

/** @param {boolean} forGood The folder goes, and so does Node's copy of the code. */
function close(forGood) {
  enforcer.closeCache(forGood);
  flushCompileCache();
}

function stopForCoverage() {
  enforcer.warnOfCache(COVERAGE);
  close(true);
  afterEachRead(() => {});
}

/** Loads come in bursts. The folder is closed after each. @param {boolean} hasTestRunner */
function watchLoads(hasTestRunner) {
  beforeFirstUse(['test'], () => (hasTestRunner = true));
  let isDue = false;
  const { wrap: wrapSource, wrapper } = Module;
  const [start, end] = wrapper;
  function closeNow() {
    isDue = false;
    close(false);
  }
  afterEachRead(() => {
    // The test runner sets it when it begins to collect coverage in this process.
    if (hasTestRunner && env.NODE_V8_COVERAGE) return stopForCoverage();
    if (Module.wrap !== wrapSource || Module.wrapper[0] !== start || Module.wrapper[1] !== end) {
      enforcer.warnOfCache(
        'a tool changes Module.wrapper, so Node passes it by for CommonJS. Unset POLICY_HOOK_CACHE.',
      );
    }
    // An immediate without a reference would wait until something else woke the loop.
    if (!isDue) setTimeout(closeNow, 0).unref();
    isDue = true;
  });
}

function watchInspector() {
  beforeFirstUse(['inspector', 'inspector/promises'], () => {
    if (!process.features.inspector) return;
    before(require('node:inspector').Session.prototype, 'post', (method) => {
      if (method === 'Profiler.startPreciseCoverage') stopForCoverage();
    });
  });
}

/** @param {import('../host/start.js').Thread} thread */
function start({ collectsCoverage }) {
  if (collectsCoverage || env.NODE_V8_COVERAGE) return void enforcer.warnOfCache(COVERAGE);
  const build = `${process.version} ${process.platform}-${process.arch}`;
  return enforcer.startCache(build, flagsOfV8(), hasHooksApi ? enable : null);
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
  // After these, the process could no longer remove the folder.
  for (const method of ['execve', 'seteuid', 'setuid']) before(process, method, () => close(false));
  if (thread.isWarming) require('./warm.js').reportCompiledCode(flushCompileCache, flagsOfV8);
}

module.exports = Object.freeze({ useCache });
