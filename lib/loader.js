'use strict';
// `--loader` runs in the loader thread alone. This brings the main thread under the policy from there.
const { pathToFileURL } = require('node:url');
const { install } = require('./install.js');
const { addon, home, neighbours } = require('./thread.js');
const { createLayer } = require('./import-hooks.js');
const { loaderThread } = require('./import.js');

const ENTER = pathToFileURL(`${home}/lib/loader-enter.mjs`).href;

/** @param {import('./addon-types').Started} started */
function hasEntryFile({ evaluates }) {
  const words = addon.commandLine();
  const entry = words[1 + process.execArgv.length];
  return (
    !evaluates && entry !== undefined && entry !== '-' && (entry !== '--' || words.length > 2 + process.execArgv.length)
  );
}

/** `-e`, standard input and the REPL import nothing that we could stand in for. The inspector can still reach them. */
async function installThroughInspector() {
  const keepAlive = setInterval(() => {}, 1000);
  /** @type {import('node:inspector/promises').Session | undefined} */
  let session;
  try {
    session = new (require('node:inspector/promises').Session)();
    session.connectToMainThread();
    const file = JSON.stringify(`${home}/lib/install.js`);
    const expression = `void process.getBuiltinModule('module').createRequire(${file})(${file}).install('loader')`;
    const { exceptionDetails } = await session.post('Runtime.evaluate', { expression });
    if (exceptionDetails) throw new Error(exceptionDetails.exception?.description);
  } catch (error) {
    addon.deny(
      `--loader needs the inspector to check a program that has no file. Use --require policy-hook. (${error})`,
    );
  } finally {
    clearInterval(keepAlive);
    session?.disconnect();
  }
}

/** The hooks for `loader.mjs` to export. */
async function startLoader() {
  const started = install('loader');
  // A preload has done it all, in both threads.
  if (started === null) return { resolve: undefined, load: undefined };

  const hasHooksBelow = neighbours.earlier || started.loaders[0] !== '';
  const inner = createLayer({ isInner: true, isAsync: true, hasHooksBelow: () => hasHooksBelow });
  loaderThread.hasInnerLayer = true;
  if (started.loaders.includes('') && !hasEntryFile(started)) await installThroughInspector();

  const preloads = started.imports.filter((specifier) => !started.loaders.includes(specifier));
  let hasEntered = false;

  /**
   * Puts a module that installs the hooks in the place of the entry point and of each `--import`.
   * @param {string} specifier @param {any} context @param {Function} next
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

module.exports = { startLoader };
