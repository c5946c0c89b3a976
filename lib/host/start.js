'use strict';
// Tells the enforcer what Node says of this thread, and learns from it what the routes need to know.
const { enforcer } = require('./addon.js');
const { nodeOptionsIn } = require('./env-file.js');
const { Module, fromJson, hasOwn, strings, toJson } = require('./intrinsics.js');
const { noteOtherTool, otherTools } = require('./other-tools.js');
const { inFolder } = require('./paths.js');
const { home } = require('./platform.js');
const { hasInThreadHooks, isLoaderThread, isMainThread, workerData } = require('./thread.js');
const { hasHooksApi, isSupported, version } = require('./version.js');

/**
 * `require`, `import` and `loader` are the flags that start us. `hooks` is a loader thread that is set up
 * by a thread which has started already.
 * @typedef {'require' | 'import' | 'loader' | 'hooks'} Mode
 * @typedef {import('./addon-types').Started & { mode: Mode }} Thread
 */

const { env } = process;
const BOOT = inFolder(home, 'lib', 'boot.js');
const OWN_MODULES = [
  BOOT,
  inFolder(home, 'policy-hook.js'),
  inFolder(home, 'lib', 'entries', 'inner-hooks.js'),
  inFolder(home, 'lib', 'entries', 'outer-hooks.js'),
];
/** @type {Record<string, string>} */
const FLAG_VARIABLES = {
  '--preserve-symlinks': 'NODE_PRESERVE_SYMLINKS',
  '--preserve-symlinks-main': 'NODE_PRESERVE_SYMLINKS_MAIN',
};

/** @param {import('./addon-types').Json<object>} violation */
function publish(violation) {
  const channel = require('node:diagnostics_channel').channel('policy-hook:violation');
  if (channel.hasSubscribers) channel.publish(fromJson(violation));
}

/** A config file's conditions show nowhere but in what Node hands a resolve hook. */
function conditionsFromNode() {
  const namesConfig =
    process.execArgv.some((word) => word.includes('config-file')) ||
    process.argv.some((word) => /^--experimental-(default-)?config-file/.test(word));
  if (!isMainThread || !namesConfig || Module.registerHooks === undefined) return undefined;
  /** @type {string[] | undefined} */
  let conditions;
  const hooks = Module.registerHooks({
    /** @param {string} specifier @param {any} context @param {Function} next */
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

/** The first part of `node:module` that the routes stand on and that this Node lacks. */
function missingHook() {
  const names = ['_load', '_resolveFilename', '_extensions', 'prototype._compile', 'prototype.load'];
  const valueOf = (/** @type {string} */ name) => name.split('.').reduce((owner, key) => owner?.[key], Module);
  return [...names, hasHooksApi ? 'registerHooks' : 'register'].find((name) => valueOf(name) === undefined);
}

/** @param {boolean} hasLoadedOthers @returns {import('./addon-types').ThreadFacts} */
function factsOfThread(hasLoadedOthers) {
  const { features } = process;
  return {
    version,
    isSupported,
    missingHook: isSupported ? undefined : missingHook(),
    isMainThread,
    execPath: process.execPath,
    execArgv: strings(process.execArgv),
    scriptArgv: strings(process.argv.slice(1)),
    nodeOptions: env.NODE_OPTIONS,
    plainNodeOptions: env.POLICY_HOOK_NODE_OPTIONS,
    flagsFromVariables: strings(Object.keys(FLAG_VARIABLES).filter((flag) => env[FLAG_VARIABLES[flag]] === '1')),
    requiresModules: hasInThreadHooks && features.require_module,
    stripsTypes: Boolean(features.typescript),
    workerData,
    firstPreload: /** @type {any} */ (process)._preload_modules?.[0],
    conditions: conditionsFromNode(),
    hasPermissionModel: process.permission !== undefined,
    // Earlier code may have brought a `Worker` of its own.
    hasWebWorkers: hasOwn(globalThis, 'Worker') && !hasLoadedOthers,
    hasCompileCache: Module.getCompileCacheDir?.() !== undefined,
  };
}

/** @param {Thread} thread @param {boolean} hasLoadedOthers */
function noteEarlierTools({ mode, imports, loaders, mocksModules }, hasLoadedOthers) {
  const hasLoaders = loaders.some(Boolean);
  const followsOthers = mode === 'import' && (imports[0] !== '' || (hasLoaders && !isLoaderThread));
  if (hasLoadedOthers || followsOthers) noteOtherTool('ranEarlier');
  // Node registers the hooks of its module mocks without `module.register`.
  if (hasLoaders || mocksModules) noteOtherTool('inLoaderThread');
}

/**
 * @param {Mode} mode @param {(thread: Thread) => void} guardRoutes
 * @param {(() => unknown)[]} likelyRoutes They are loaded in the time that would be spent waiting for the manifest.
 * @returns {Thread | null} Nothing if this thread is under the policy already.
 */
function startThread(mode, guardRoutes, likelyRoutes) {
  const hasLoadedOthers = Object.keys(Module._cache).some((file) => !OWN_MODULES.includes(file));
  const facts = toJson(factsOfThread(hasLoadedOthers));
  for (const loadRoute of likelyRoutes) if (enforcer.isPreparing()) loadRoute();
  const answer = enforcer.start(facts, nodeOptionsIn);
  // The loader thread loads more of our files later, which must find this copy of the shim.
  if (!isLoaderThread) delete Module._cache[BOOT];
  if (answer === null) return null;

  const thread = { ...fromJson(answer), mode };
  for (const [name, value] of thread.env) {
    if (value === null) delete env[name];
    else env[name] = value;
  }
  if (!isMainThread) process.execArgv = thread.execArgv;
  enforcer.publishWith(publish);
  noteEarlierTools(thread, hasLoadedOthers);
  guardRoutes(thread);
  // An ES module that has imported a builtin holds what it exported before we replaced it.
  if (mode !== 'require' || otherTools.ranEarlier || (thread.guardsGlobals && !isMainThread)) {
    Module.syncBuiltinESMExports();
  }
  return thread;
}

module.exports = Object.freeze({ startThread });
