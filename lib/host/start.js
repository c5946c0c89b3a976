'use strict';
// Starts enforcement in a thread: describes the thread to the enforcer, waits for the manifest, and installs the
// routes.
const { enforcer } = require('./addon.js');
const { nodeOptionsIn } = require('./env-file.js');
const { Module, define, fromJson, hasOwn, copyStrings, toJson } = require('./intrinsics.js');
const { noteOtherTool, otherTools } = require('./other-tools.js');
const { inFolder } = require('./paths.js');
const { home } = require('./platform.js');
const { hasInThreadHooks, isLoaderThread, isMainThread, workerData } = require('./thread.js');
const { hasHooksApi, isSupported, version } = require('./version.js');

/**
 * A `Mode` says how the shim was loaded. `require`, `import` and `loader` are the Node flags of those names. `hooks`
 * means a loader thread that was set up by a thread which is already under the policy.
 * @typedef {'require' | 'import' | 'loader' | 'hooks'} Mode
 * @typedef {import('./addon-types').Started & { mode: Mode }} Thread
 */

const { env } = process;
const BOOT = inFolder(home, 'lib', 'boot.js');
const OWN_MODULES = [BOOT, inFolder(home, 'policy-hook.js'), inFolder(home, 'lib', 'entries', 'inner-hooks.js')];
/** The key of the function behind `status()` in index.js. It is on `process`, where any copy of policy-hook finds it. */
const STATUS = Symbol.for('policy-hook.status');
/**
 * Node flags that an environment variable can also turn on.
 * @type {Record<string, string>}
 */
const FLAG_VARIABLES = {
  '--preserve-symlinks': 'NODE_PRESERVE_SYMLINKS',
  '--preserve-symlinks-main': 'NODE_PRESERVE_SYMLINKS_MAIN',
};

/** @param {import('./addon-types').Json<object>} violation */
function publish(violation) {
  const channel = require('node:diagnostics_channel').channel('policy-hook:violation');
  if (channel.hasSubscribers) channel.publish(fromJson(violation));
}

/**
 * Returns the export conditions if Node was given a config file. Node reveals that file's conditions only to a resolve
 * hook, so this registers one for a moment.
 */
function conditionsFromNode() {
  const hasConfigFile =
    process.execArgv.some((word) => word.includes('config-file')) ||
    process.argv.some((word) => /^--experimental-(default-)?config-file/.test(word));
  if (!isMainThread || !hasConfigFile || Module.registerHooks === undefined) return undefined;
  /** @type {string[] | undefined} */
  let conditions;
  const hooks = Module.registerHooks({
    /**
     * @param {string} specifier
     * @param {any} context
     * @param {Function} next
     */
    resolve(specifier, context, next) {
      conditions = [...context.conditions];
      return next(specifier, context);
    },
  });
  try {
    Module._load(BOOT, null, false);
  } finally {
    hooks.deregister();
  }
  return conditions;
}

/** Returns the name of the first member of `node:module` that the routes need and this Node lacks. */
function missingHook() {
  const names = ['_load', '_resolveFilename', '_extensions', 'prototype._compile', 'prototype.load'];
  const valueOf = (/** @type {string} */ name) => name.split('.').reduce((owner, key) => owner?.[key], Module);
  return [...names, hasHooksApi ? 'registerHooks' : 'register'].find((name) => valueOf(name) === undefined);
}

/**
 * @param {boolean} hasLoadedOthers
 * @returns {import('./addon-types').ThreadFacts}
 */
function factsOfThread(hasLoadedOthers) {
  const { features } = process;
  return {
    version,
    isSupported,
    missingHook: isSupported ? undefined : missingHook(),
    isMainThread,
    execPath: process.execPath,
    execArgv: copyStrings(process.execArgv),
    scriptArgv: copyStrings(process.argv.slice(1)),
    nodeOptions: env.NODE_OPTIONS,
    plainNodeOptions: env.POLICY_HOOK_NODE_OPTIONS,
    flagsFromVariables: copyStrings(Object.keys(FLAG_VARIABLES).filter((flag) => env[FLAG_VARIABLES[flag]] === '1')),
    requiresModules: hasInThreadHooks && features.require_module,
    stripsTypes: Boolean(features.typescript),
    workerData,
    firstPreload: /** @type {any} */ (process)._preload_modules?.[0],
    conditions: conditionsFromNode(),
    hasPermissionModel: process.permission !== undefined,
    // Code that ran earlier may have defined its own global `Worker`.
    hasWebWorkers: hasOwn(globalThis, 'Worker') && !hasLoadedOthers,
    hasCompileCache: Module.getCompileCacheDir?.() !== undefined,
  };
}

/**
 * @param {Thread} thread
 * @param {boolean} hasLoadedOthers
 */
function noteEarlierTools({ mode, imports, loaders, mocksModules }, hasLoadedOthers) {
  const hasLoaders = loaders.some(Boolean);
  const followsOthers = mode === 'import' && (imports[0] !== '' || (hasLoaders && !isLoaderThread));
  if (hasLoadedOthers || followsOthers) noteOtherTool('ranEarlier');
  // Node registers the hooks of its module mocks without `module.register`.
  if (hasLoaders || mocksModules) noteOtherTool('inLoaderThread');
}

/**
 * @param {Mode} mode
 * @param {(thread: Thread) => void} guardRoutes
 * @param {(() => unknown)[]} optionalRoutes Loaders of optional routes. They are called only while the manifest is
 *   still being read.
 * @returns {Thread | null} `null` if this thread is already under the policy.
 */
function startThread(mode, guardRoutes, optionalRoutes) {
  const hasLoadedOthers = Object.keys(Module._cache).some((file) => !OWN_MODULES.includes(file));
  const facts = toJson(factsOfThread(hasLoadedOthers));
  for (const loadRoute of optionalRoutes) if (enforcer.isPreparing()) loadRoute();
  const answer = enforcer.start(facts, nodeOptionsIn);
  // Hide the shim from the application. The loader thread keeps it cached, because the files in entries/ are loaded
  // there later and must get this same instance.
  if (!isLoaderThread) delete Module._cache[BOOT];
  if (answer === null) return null;

  const thread = { ...fromJson(answer), mode };
  for (const [name, value] of thread.env) {
    if (value === null) delete env[name];
    else env[name] = value;
  }
  if (!isMainThread) process.execArgv = thread.execArgv;
  enforcer.publishWith(publish);
  if (isLoaderThread) enforcer.sendViolations();
  else if (isMainThread) enforcer.receiveViolations();
  noteEarlierTools(thread, hasLoadedOthers);
  guardRoutes(thread);
  // An ES module that has already imported a builtin would otherwise keep the functions that we have just replaced.
  if (mode !== 'require' || otherTools.ranEarlier || (thread.guardsGlobals && !isMainThread)) {
    Module.syncBuiltinESMExports();
  }
  // This comes last, so that a thread whose start failed never claims to be protected.
  if (!hasOwn(process, STATUS)) {
    define(process, STATUS, { value: () => fromJson(enforcer.status(otherTools.ranEarlier)) });
  }
  return thread;
}

module.exports = Object.freeze({ startThread });
