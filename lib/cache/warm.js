'use strict';
// Under `policy-hook warm`: gets V8's code for each module, with the functions that have been compiled since it loaded.
//
// Node stores a module's code only as it compiles it. So each is compiled once more, and stopped before it runs. V8
// answers with the script that it has already, and that is what Node stores.
const { setTimeout } = require('node:timers');
const { fileURLToPath, pathToFileURL } = require('node:url');
const { compileFunction } = require('node:vm');
const { enforcer } = require('../host/addon.js');
const { beforeFirstUse } = require('../host/builtins.js');
const { Module, apply, dictionary, fromJson, includes, startsWith } = require('../host/intrinsics.js');
const { inFolder } = require('../host/paths.js');
const { home } = require('../host/platform.js');
const { isMainThread } = require('../host/thread.js');
const { before } = require('../host/wrap.js');

const { registerHooks } = Module;
const { _compile: compile } = Module.prototype;
const STOP = new Error('Compiled, and not to be run.');
/** A process that is killed outright has still reported what it had by then. */
const FIRST_REPORT_MS = 1000;
const LONGEST_PAUSE_MS = 600_000;
const SIGNALS = ['SIGHUP', 'SIGINT', 'SIGTERM'];

/** By URL, for the modules whose syntax decides. @type {Record<string, boolean | undefined>} */
const isEsModuleAt = dictionary();

/** Node would warn if it were asked to compile an ES module as CommonJS. @param {string} source */
function hasModuleSyntax(source) {
  try {
    compileFunction(source, ['exports', 'require', 'module', '__filename', '__dirname']);
    return false;
  } catch {
    return true;
  }
}

/** @param {string} filename @param {string} source */
function compileCommonJs(filename, source) {
  // Node needs a real module, and its `exports`, to go on from compiling.
  const noModule = {
    get exports() {
      throw STOP;
    },
  };
  try {
    apply(compile, noModule, [source, filename, 'commonjs']);
  } catch {
    // As it must.
  }
}

let imports = 0;

/** @param {string} url @param {string} source @param {() => void} dropImporter */
function compileEsModule(url, source, dropImporter) {
  // Node keeps modules by URL and type, so with a new type it compiles anew. A failed import keeps all from running.
  const type = `policy-hook-${imports++}`;
  const hooks = registerHooks({
    /** @param {string} specifier @param {any} context */
    resolve(specifier, context) {
      if (context.importAttributes?.type !== type) throw STOP;
      dropImporter();
      return { url, format: 'module', shortCircuit: true };
    },
    /** @param {string} _ @param {any} context */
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
    // As it must.
  } finally {
    hooks.deregister();
  }
}

/** By URL, V8's flags when the module was loaded. Code from under others would be rejected. @type {Record<string, string>} */
const flagsAt = dictionary();

/** @param {() => void} flush Has Node write what it has compiled. @param {string} flags @param {boolean} isEnding */
function report(flush, flags, isEnding) {
  /** @param {string} [url] */
  const take = (url) => {
    flush();
    enforcer.takeCachedCode(url);
  };
  if (isMainThread) enforcer.setReporting(true);
  try {
    enforcer.closeCache(false);
    take();
    for (const { url, name, isEsModule } of fromJson(enforcer.loadedModules(isEnding && isMainThread))) {
      if ((flagsAt[url] ??= flags) !== flags) continue;
      const isUrl = startsWith(name, 'file:');
      if (isEsModule ?? (isEsModuleAt[url] ??= hasModuleSyntax(enforcer.loadedSource(url, false)))) {
        compileEsModule(isUrl ? name : pathToFileURL(name).href, enforcer.loadedSource(url, true), take);
      } else compileCommonJs(isUrl ? fileURLToPath(name) : name, enforcer.loadedSource(url, false));
      take(url);
    }
  } finally {
    enforcer.closeCache(false);
    if (isMainThread) enforcer.setReporting(false);
  }
}

/** On Windows, Ctrl-C is emitted only if it has a listener. This one is gone by the time that others count them. */
function listenForCtrlC() {
  process.once('SIGINT', () => {
    if (process.listenerCount('SIGINT') === 0) process.kill(process.pid, 'SIGINT');
  });
}

/** @param {() => void} flush @param {() => string} flagsOfV8 */
function reportCompiledCode(flush, flagsOfV8) {
  /** @param {number} pause */
  function reportAfter(pause) {
    setTimeout(() => {
      report(flush, flagsOfV8(), false);
      reportAfter(Math.min(pause * 4, LONGEST_PAUSE_MS));
    }, pause).unref();
  }
  reportAfter(FIRST_REPORT_MS);
  beforeFirstUse(['v8'], () =>
    before(require('node:v8'), 'setFlagsFromString', () => report(flush, flagsOfV8(), false)),
  );

  // Listeners would show to the program, and would keep a signal from ending it.
  const reportAll = () => report(flush, flagsOfV8(), true);
  before(process, 'emit', (event) => (event === 'exit' || includes(SIGNALS, event)) && reportAll());
  if (!isMainThread) return;
  before(process, 'execve', reportAll);
  before(process, 'kill', (pid, signal) => Number(pid) === process.pid && signal !== 0 && reportAll());
  if (!enforcer.holdSignals(reportAll)) listenForCtrlC();
}

module.exports = Object.freeze({ reportCompiledCode });
