'use strict';
// Puts one thread under the policy.
const { EVAL_OWNER, Module, addon, home, isHooked, neighbours, thread } = require('./thread.js');
const { guardBuiltins, prepareSpawners } = require('./builtins.js');
const { guardCompiling } = require('./compile.js');
const { guardImports } = require('./import.js');
const { guardRequire } = require('./require.js');

/**
 * `require`, `import` and `loader` are the flags that start us. `hooks` is a loader thread that is set up
 * by a thread which has started already.
 * @typedef {'require' | 'import' | 'loader' | 'hooks'} Mode
 */

/** @param {string} file */
const isOwnModule = (file) => file.startsWith(`${home}/lib/`);

/** @param {Mode} mode @param {import('./addon-types').Started} started */
function hasEarlierCode(mode, { imports }) {
  const isForeign = (/** @type {string} */ file) => !isOwnModule(file) && file !== `${home}/policy-hook.js`;
  return Object.keys(Module._cache).some(isForeign) || (mode === 'import' && imports[0] !== '');
}

/** Through `require.cache`, the application could reach the records that say whose rules a module has. */
function hideOwnModules() {
  for (const file of Object.keys(Module._cache).filter(isOwnModule)) delete Module._cache[file];
}

/** Node reads a `package.json` for an entry point before any hook hears of it. */
function guardEntries() {
  const { runMain } = Module;
  Module.runMain = function (/** @type {unknown} */ entry = process.argv[1]) {
    if (typeof entry === 'string') addon.auditEntry(entry);
    return runMain(entry);
  };
}

/**
 * @param {Mode} mode
 * @returns {import('./addon-types').Started | null} Nothing if this thread is under the policy already.
 */
function install(mode) {
  const { env, features } = process;
  const started = addon.start({
    nodeOptions: env.NODE_OPTIONS ?? '',
    execArgv: process.execArgv,
    preserveSymlinks: env.NODE_PRESERVE_SYMLINKS === '1',
    requiresModules: thread.usesInThreadHooks && features.require_module,
    evalOwner: thread.isMainThread
      ? undefined
      : /** @type {any} */ (require('node:worker_threads').getEnvironmentData(EVAL_OWNER)),
  });
  if (started === null) return null;

  // A child that is started through NODE_OPTIONS then finds the manifest from any working folder.
  env.POLICY_HOOK_MANIFEST = started.manifestPath;
  neighbours.earlier = hasEarlierCode(mode, started);
  neighbours.offThread = started.loaders.some(Boolean);
  neighbours.flags = started.altersResolution;
  if (isHooked()) addon.noteHooks();

  guardRequire();
  guardCompiling();
  guardEntries();
  guardBuiltins(started);
  guardImports(mode);
  // These get hold of builtins without passing a hook in this thread.
  const seesImports = thread.usesInThreadHooks || thread.isLoaderThread;
  if (!seesImports || neighbours.earlier || started.runsTests) prepareSpawners();
  if (mode !== 'require' || neighbours.earlier) Module.syncBuiltinESMExports();
  if (mode === 'import' && thread.isMainThread && !started.evaluates && process.argv[1]?.startsWith('/')) {
    addon.auditEntry(process.argv[1]);
  }
  // The loader thread loads more of our files later, which must find these.
  if (!thread.isLoaderThread) hideOwnModules();
  return started;
}

module.exports = { install };
