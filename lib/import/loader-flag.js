'use strict';
// `--loader` runs in the loader thread alone. This brings the main thread under the policy from there.
const { errorWithCode } = require('../host/errors.js');
const { otherTools } = require('../host/other-tools.js');
const { inFolder } = require('../host/paths.js');
const { home } = require('../host/platform.js');
const { innerHooks, register, urlOfEntry } = require('./loader-thread.js');

/** @import { Thread } from '../host/start.js' */

const ENTER = urlOfEntry('main-thread.mjs');

/** `-e`, standard input and the REPL import nothing that we could stand in for. The inspector can still reach them. */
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

/** The hooks for `loader.mjs` to export. @param {Thread | null} thread Nothing if a preload has done it all. */
async function startLoader(thread) {
  if (thread === null) return { resolve: undefined, load: undefined };
  const { imports, loaders, hasEntryFile } = thread;
  const inner = innerHooks(loaders[0] !== '');
  inner.initialize({ ranEarlier: false, hookLoaderThread: false });
  if (loaders.includes('') && !hasEntryFile) await installThroughInspector();

  const preloads = imports.filter((specifier) => !loaders.includes(specifier));
  let hasEntered = false;

  /**
   * Puts a module that installs the hooks in the place of the entry point and of each `--import`.
   * @type {import('./layer.js').Hook}
   */
  async function resolve(specifier, context, next) {
    const { parentURL } = context;
    const isEntry = parentURL === undefined && !hasEntered;
    hasEntered ||= isEntry;
    if (isEntry && specifier.startsWith('file:')) return { url: ENTER, format: 'module', shortCircuit: true };
    const result = await inner.resolve(specifier, context, next);
    if (!isEntry && !(parentURL?.endsWith('/') && preloads.includes(specifier))) return result;
    return { url: `${ENTER}?${new URLSearchParams({ then: result.url })}`, format: 'module', shortCircuit: true };
  }

  return { resolve, load: inner.load };
}

/** Loaders that are listed after ours lie above it, and need an outer layer. @param {Thread | null} thread */
function enterMainThread(thread) {
  if (thread !== null && otherTools.hookLoaderThread) register('outer');
}

module.exports = Object.freeze({ enterMainThread, startLoader });
