'use strict';
// The route of compiled code. Node trusts its compile cache on a checksum, so it gets only the enforcer's folder.
const { setImmediate } = require('node:timers');
const { Script } = require('node:vm');
const { enforcer } = require('../host/addon.js');
const { beforeFirstUse } = require('../host/builtins.js');
const { Module, apply } = require('../host/intrinsics.js');
const { afterEachRead } = require('../host/source.js');
const { isLoaderThread } = require('../host/thread.js');
const { hasHooksApi } = require('../host/version.js');

const { enableCompileCache, flushCompileCache } = Module;
/** Cached data begins with hashes of V8's version, of its flags and of its built-in objects. */
const HEADER_BYTES = 20;

/** Gives the reason if Node declines. @param {string} folder */
function enable(folder) {
  if (process.permission !== undefined) {
    return 'under --permission, Node would need leave to write. Unset POLICY_HOOK_CACHE.';
  }
  const { status, message } = enableCompileCache(folder);
  const { ALREADY_ENABLED, DISABLED, ENABLED } = Module.constants.compileCacheStatus;
  if (status === ALREADY_ENABLED) return "Node's own is on. Unset NODE_COMPILE_CACHE, and preload policy-hook first.";
  if (status === DISABLED) return 'NODE_DISABLE_COMPILE_CACHE is set. Unset one or the other.';
  return status === ENABLED ? undefined : `${message}. Unset POLICY_HOOK_CACHE.`;
}

/** Loads come in bursts. After each, the folder goes, and so does Node's copy of the code. */
function closeWhenIdle() {
  let isDue = false;
  function close() {
    isDue = false;
    enforcer.closeCache(false);
    flushCompileCache();
  }
  afterEachRead(() => {
    if (!isDue) setImmediate(close).unref();
    isDue = true;
  });
}

/** V8 counts no blocks in code that it has not compiled itself. */
function stopForCoverage() {
  beforeFirstUse(['inspector', 'inspector/promises'], () => {
    if (!process.features.inspector) return;
    const { prototype } = require('node:inspector').Session;
    const inherited = prototype.post;
    prototype.post = function post(/** @type {any[]} */ ...args) {
      if (args[0] === 'Profiler.startPreciseCoverage') {
        enforcer.closeCache(true);
        flushCompileCache();
      }
      return apply(inherited, this, args);
    };
  });
}

/** @param {import('../host/start.js').Thread} thread */
function useCache({ isWarming }) {
  if (isLoaderThread || process.env.NODE_V8_COVERAGE) return;
  const build = `${process.version} ${process.platform}-${process.arch}`;
  const flags = new Script('').createCachedData().toString('hex', 0, HEADER_BYTES);
  if (!enforcer.startCache(build, flags, hasHooksApi ? enable : null)) return;
  Module.getCompileCacheDir = () => undefined;
  Module.flushCompileCache = () => {};
  closeWhenIdle();
  stopForCoverage();
  if (isWarming) require('./warm.js').reportCompiledCode(flushCompileCache);
}

module.exports = Object.freeze({ useCache });
