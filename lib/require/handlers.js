'use strict';
// Integrity for CommonJS and JSON: `Module.prototype.load`, and the extension handlers that it calls.
const { enforcer } = require('../host/addon.js');
const { Module, apply, fromJson, set, slice } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { readRequired, wasJustRead } = require('../host/source.js');
const { decodesImportedCommonJs } = require('../host/version.js');
const { searchPathsFor } = require('./cache.js');
const { compile, inheritedCompile, watchOtherCompiler } = require('./compile.js');
const { allowedFormat, explainFailure } = require('./es-modules.js');
const { hasOtherHandlers, isScript, ownHandlers } = require('./extensions.js');
const { setRecord } = require('./records.js');

const inherited = { ...Module._extensions, load: Module.prototype.load };
const NO_HANDLERS = Object.freeze({ __proto__: null, '.js': () => {} });

/** @type {string | undefined} */
let imported;

/** Says that `filename` is about to be loaded for an import. @param {string} filename */
function expectImported(filename) {
  if (decodesImportedCommonJs) imported = filename;
}

/** @param {string} text @returns {string} */
const withoutByteOrderMark = (text) => (text[0] === '\ufeff' ? slice(text, 1) : text);

/** @param {string} filename */
function readScript(filename) {
  const read = readRequired(filename);
  const isImported = filename === imported;
  imported = undefined;
  return isImported ? { format: read.format, source: withoutByteOrderMark(read.source) } : read;
}

/** @param {any} module @param {string} filename */
function loadScript(module, filename) {
  if (otherTools.hookRequiredSource) enforcer.verifyFile(filename);
  if (Module.prototype._compile !== compile) watchOtherCompiler(module, filename);
  const read = otherTools.hookRequiredSource ? undefined : readScript(filename);
  if (read === undefined || read.format === null) {
    return apply(inherited['.js'], Module._extensions, [module, filename]);
  }
  module._compile(read.source, filename, read.format || undefined);
}

/** @param {any} target @param {string} filename */
function loadJson(target, filename) {
  if (otherTools.hookRequiredSource && enforcer.verifyFile(filename)) {
    return apply(inherited['.json'], Module._extensions, [target, filename]);
  }
  const { source } = readRequired(filename);
  wasJustRead(filename, source);
  try {
    target.exports = fromJson(withoutByteOrderMark(source));
  } catch (error) {
    /** @type {Error} */ (error).message = `${filename}: ${/** @type {Error} */ (error).message}`;
    throw error;
  }
}

/** Lets Node's `load` do what it does after the handler, part of which only it can reach. @param {any} module @param {string} filename */
function finishLoad(module, filename) {
  const { _extensions: handlers } = Module;
  const { filename: name, paths } = module;
  module.loaded = !set(Module, '_extensions', NO_HANDLERS);
  if (module.loaded) return;
  try {
    apply(inherited.load, module, [filename]);
  } finally {
    Module._extensions = handlers;
  }
  // Node 20 sets these anew, and the module may have changed them.
  module.filename = name;
  module.paths = paths;
}

/** @param {any} module @param {unknown} filename */
const isPlainScript = (module, filename) =>
  isScript(filename) &&
  module._compile === compile &&
  !module.loaded &&
  !otherTools.hookRequiredSource &&
  Module._extensions['.js'] === loadScript;

/**
 * Where no other tool takes part, a script runs straight from here. So the stack is no deeper than in plain Node,
 * and an error's ten frames still reach the file that did the requiring.
 * @this {any} @param {string} filename
 */
function load(filename) {
  // Another tool's handler reads the file itself, and may never compile it.
  const isReadByOthers = otherTools.ranEarlier || hasOtherHandlers(filename);
  if (isReadByOthers) enforcer.verifyFile(`${filename}`);
  this.paths ??= searchPathsFor(filename);
  const read = !isReadByOthers && this.paths && isPlainScript(this, filename) ? readScript(filename) : undefined;
  if (read === undefined || read.format === null) return apply(inherited.load, this, [filename]);

  this.filename ??= filename;
  wasJustRead(filename, read.source);
  const format = allowedFormat(this, filename, read.format || undefined);
  setRecord(this, filename, filename);
  // A `catch` would make Node report an uncaught error at our line, and not at the application's.
  let hasFailed = true;
  try {
    apply(inheritedCompile, this, [read.source, filename, format]);
    hasFailed = false;
  } finally {
    if (hasFailed) explainFailure(read.source, filename, read.format || undefined, format);
  }
  finishLoad(this, filename);
}

function guardHandlers() {
  Module._extensions['.js'] = loadScript;
  Module._extensions['.json'] = loadJson;
  Module.prototype.load = load;
  ownHandlers(loadScript, loadJson, inherited['.node']);
}

module.exports = Object.freeze({ expectImported, guardHandlers });
