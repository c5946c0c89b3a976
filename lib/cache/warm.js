'use strict';
// Runs under `policy-hook warm`. It collects V8's compiled code for each module, including the functions that were
// compiled after the module loaded, and reports that code to the enforcer.
//
// Node saves a module's code only at the moment when it compiles the module. So each module is compiled a second time,
// and stopped before it runs. V8 reuses the script that it already has, and Node saves that.
const { setTimeout } = require('node:timers');
const { fileURLToPath, pathToFileURL } = require('node:url');
const { compileFunction } = require('node:vm');
const { enforcer } = require('../host/addon.js');
const { beforeFirstUse } = require('../host/builtins.js');
const { Module, apply, dictionary, fromJson, includes, startsWith } = require('../host/intrinsics.js');
const { inFolder } = require('../host/paths.js');
const { home } = require('../host/platform.js');
const { isMainThread } = require('../host/thread.js');
const { beforeEachCall } = require('../host/wrap.js');

const { registerHooks } = Module;
const { _compile: compile } = Module.prototype;
const STOP = new Error('Compiled, and not to be run.');
/** Reports start early and repeat, so that a process that gets SIGKILL has still reported most of its code. */
const FIRST_REPORT_MS = 1000;
const LONGEST_PAUSE_MS = 600_000;
const SIGNALS = ['SIGHUP', 'SIGINT', 'SIGTERM'];

/**
 * Keyed by URL. It holds only the modules whose format depends on their syntax.
 * @type {Record<string, boolean | undefined>}
 */
const isEsModuleAt = dictionary();

/**
 * True if `source` is not valid CommonJS. Node would print a warning if it compiled an ES module as CommonJS.
 * @param {string} source
 */
function hasModuleSyntax(source) {
  try {
    compileFunction(source, ['exports', 'require', 'module', '__filename', '__dirname']);
    return false;
  } catch {
    return true;
  }
}

/**
 * @param {string} filename
 * @param {string} source
 */
function compileCommonJs(filename, source) {
  // Node reads `exports` after it has compiled the module and before it runs it, so this getter stops it there.
  const stoppingModule = {
    get exports() {
      throw STOP;
    },
  };
  try {
    apply(compile, stoppingModule, [source, filename, 'commonjs']);
  } catch {
    // This is the intended stop, before the module runs.
  }
}

let importCount = 0;

/**
 * Makes Node compile an ES module again without running it, by importing it from a temporary module.
 * @param {string} url
 * @param {string} source
 * @param {() => void} dropImporter Discards the cached code of the temporary module.
 */
function compileEsModule(url, source, dropImporter) {
  // Node caches modules by URL and import type, so a new type makes it compile the module again. The second import
  // below fails on purpose, which keeps every module from running.
  const type = `policy-hook-${importCount++}`;
  const hooks = registerHooks({
    /**
     * @param {string} specifier
     * @param {any} context
     */
    resolve(specifier, context) {
      if (context.importAttributes?.type !== type) throw STOP;
      dropImporter();
      return { url, format: 'module', shortCircuit: true };
    },
    /**
     * @param {string} _
     * @param {any} context
     */
    load(_, context) {
      if (context.importAttributes?.type !== type) throw STOP;
      return { format: 'module', source, shortCircuit: true };
    },
  });
  const importer = inFolder(home, 'lib', `${type}.mjs`);
  try {
    apply(compile, new Module(importer), [
      `import 'again' with { type: '${type}' }; import 'stop';`,
      importer,
      'module',
    ]);
  } catch {
    // This is the intended stop, before the module runs.
  } finally {
    hooks.deregister();
  }
}

/**
 * V8's fingerprint when each module was first reported, keyed by URL. V8 rejects code compiled under other flags.
 * @type {Record<string, string>}
 */
const fingerprintAt = dictionary();

/**
 * Compiles each loaded module again, and passes its code to the enforcer.
 * @param {() => void} flush Makes Node write its compiled code to the cache directory.
 * @param {string} fingerprint
 * @param {boolean} isEnding
 */
function report(flush, fingerprint, isEnding) {
  /** @param {string} [url] */
  const takeCode = (url) => {
    flush();
    enforcer.takeCachedCode(url);
  };
  if (isMainThread) enforcer.setReporting(true);
  try {
    enforcer.closeCache(false);
    takeCode();
    for (const { url, name, isEsModule } of fromJson(enforcer.loadedModules(isEnding && isMainThread))) {
      if ((fingerprintAt[url] ??= fingerprint) !== fingerprint) continue;
      const isUrl = startsWith(name, 'file:');
      if (isEsModule ?? (isEsModuleAt[url] ??= hasModuleSyntax(enforcer.loadedSource(url, false)))) {
        compileEsModule(isUrl ? name : pathToFileURL(name).href, enforcer.loadedSource(url, true), takeCode);
      } else compileCommonJs(isUrl ? fileURLToPath(name) : name, enforcer.loadedSource(url, false));
      takeCode(url);
    }
  } finally {
    enforcer.closeCache(false);
    if (isMainThread) enforcer.setReporting(false);
  }
}

/**
 * On Windows, Node emits SIGINT for Ctrl-C only if there is a listener. This one is removed before other listeners run,
 * so it does not change the count that they see.
 */
function listenForCtrlC() {
  process.once('SIGINT', () => {
    if (process.listenerCount('SIGINT') === 0) process.kill(process.pid, 'SIGINT');
  });
}

/**
 * Reports the compiled code from time to time, before V8's flags change, and before the process ends.
 * @param {() => void} flush
 * @param {() => string} v8Fingerprint
 */
function reportCompiledCode(flush, v8Fingerprint) {
  /** @param {number} pause */
  function reportAfter(pause) {
    setTimeout(() => {
      report(flush, v8Fingerprint(), false);
      reportAfter(Math.min(pause * 4, LONGEST_PAUSE_MS));
    }, pause).unref();
  }
  reportAfter(FIRST_REPORT_MS);
  beforeFirstUse(['v8'], () =>
    beforeEachCall(require('node:v8'), 'setFlagsFromString', () => report(flush, v8Fingerprint(), false)),
  );

  // `emit` is wrapped because a listener would be visible to the program, and would keep a signal from ending it.
  const reportAll = () => report(flush, v8Fingerprint(), true);
  beforeEachCall(process, 'emit', (event) => (event === 'exit' || includes(SIGNALS, event)) && reportAll());
  if (!isMainThread) return;
  beforeEachCall(process, 'execve', reportAll);
  beforeEachCall(process, 'kill', (pid, signal) => Number(pid) === process.pid && signal !== 0 && reportAll());
  if (!enforcer.holdSignals(reportAll)) listenForCtrlC();
}

module.exports = Object.freeze({ reportCompiledCode });
