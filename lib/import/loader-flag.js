'use strict';
// Supports `--loader`. Node runs a loader only in the loader thread, so this file installs the routes in the main
// thread from there.
const { errorWithCode } = require('../host/errors.js');
const { otherTools } = require('../host/other-tools.js');
const { inFolder } = require('../host/paths.js');
const { home } = require('../host/platform.js');
const { innerHooks, register, urlOfEntry } = require('./loader-thread.js');

/** @import { Thread } from '../host/start.js' */

const MAIN_THREAD_URL = urlOfEntry('main-thread.mjs');

/**
 * Installs the routes in the main thread through the inspector. This is for `-e`, standard input and the REPL, which
 * have no entry file that the resolve hook could replace.
 */
async function installThroughInspector() {
  const keepAlive = setInterval(() => {}, 1000);
  /** @type {import('node:inspector/promises').Session | undefined} */
  let session;
  try {
    session = new (require('node:inspector/promises').Session)();
    session.connectToMainThread();
    const file = JSON.stringify(inFolder(home, 'lib', 'boot.js'));
    const expression = `void process.getBuiltinModule('module').createRequire(${file})(${file}).install('loader')`;
    const { exceptionDetails } = await session.post('Runtime.evaluate', { expression });
    if (exceptionDetails) throw new Error(exceptionDetails.exception?.description);
  } catch (error) {
    throw errorWithCode(
      'ERR_ACCESS_DENIED',
      `--loader needs the inspector to check a program that has no file. Use --require policy-hook. (${error})`,
    );
  } finally {
    clearInterval(keepAlive);
    session?.disconnect();
  }
}

/**
 * Returns the hooks that loader.mjs exports.
 * @param {Thread | null} thread `null` if a preload has already installed the hooks.
 */
async function startLoader(thread) {
  if (thread === null) return { resolve: undefined, load: undefined };
  const { imports, loaders, hasEntryFile } = thread;
  const inner = innerHooks(loaders[0] !== '');
  inner.initialize({ ranEarlier: false, hookLoaderThread: false });
  if (loaders.includes('') && !hasEntryFile) await installThroughInspector();

  const preloads = imports.filter((specifier) => !loaders.includes(specifier));
  let hasEntered = false;

  /**
   * Resolves the entry point and each `--import` to entries/main-thread.mjs, which installs the routes first.
   * @type {import('./layer.js').Hook}
   */
  async function resolve(specifier, context, next) {
    const { parentURL } = context;
    const isEntry = parentURL === undefined && !hasEntered;
    hasEntered ||= isEntry;
    if (isEntry && specifier.startsWith('file:')) return { url: MAIN_THREAD_URL, format: 'module', shortCircuit: true };
    const result = await inner.resolve(specifier, context, next);
    if (!isEntry && !(parentURL?.endsWith('/') && preloads.includes(specifier))) return result;
    return {
      url: `${MAIN_THREAD_URL}?${new URLSearchParams({ then: result.url })}`,
      format: 'module',
      shortCircuit: true,
    };
  }

  return { resolve, load: inner.load };
}

/**
 * Adds an outer layer if there are other loaders, since those listed after ours run before our inner layer.
 * @param {Thread | null} thread
 */
function enterMainThread(thread) {
  if (thread !== null && otherTools.hookLoaderThread) register('outer');
}

module.exports = Object.freeze({ enterMainThread, startLoader });
