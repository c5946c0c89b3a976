'use strict';
// Checks the integrity of CommonJS and JSON files, in `Module.prototype.load` and the extension handlers that it calls.
const { enforcer } = require('../host/addon.js');
const { Module, apply, fromJson, set, slice } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { readRequired, wasJustRead } = require('../host/source.js');
const { decodesImportedCommonJs } = require('../host/version.js');
const { searchPathsFor } = require('./cache.js');
const { compile, originalCompile, watchOtherCompiler } = require('./compile.js');
const { allowedFormat, explainFailure } = require('./es-modules.js');
const { hasOtherHandlers, isScript, setOwnHandlers } = require('./extensions.js');
const { guardIfJestRuntime } = require('./jest.js');
const { setRecord } = require('./records.js');

const original = { ...Module._extensions, load: Module.prototype.load };
const NO_HANDLERS = Object.freeze({ __proto__: null, '.js': () => {} });

/** @type {string | undefined} */
let expectedImport;

/**
 * Records that `filename` is about to be loaded for an `import`, which drops its byte-order mark.
 * @param {string} filename
 */
function expectImported(filename) {
  if (decodesImportedCommonJs) expectedImport = filename;
}

/**
 * @param {string} text
 * @returns {string}
 */
const withoutByteOrderMark = (text) => (text[0] === '\ufeff' ? slice(text, 1) : text);

/** @param {string} filename */
function readScript(filename) {
  const read = readRequired(filename);
  const isImported = filename === expectedImport;
  expectedImport = undefined;
  return isImported ? { format: read.format, source: withoutByteOrderMark(read.source) } : read;
}

/**
 * @param {any} module
 * @param {string} filename
 */
function loadScript(module, filename) {
  if (otherTools.hookRequiredSource) enforcer.verifyFile(filename);
  if (Module.prototype._compile !== compile) watchOtherCompiler(module, filename);
  const read = otherTools.hookRequiredSource ? undefined : readScript(filename);
  if (read === undefined || read.format === null) {
    return apply(original['.js'], Module._extensions, [module, filename]);
  }
  module._compile(read.source, filename, read.format || undefined);
}

/**
 * @param {any} target
 * @param {string} filename
 */
function loadJson(target, filename) {
  if (otherTools.hookRequiredSource && enforcer.verifyFile(filename)) {
    return apply(original['.json'], Module._extensions, [target, filename]);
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

/**
 * Runs Node's own `load` with a handler that does nothing. Node has work to do after the handler, and some of it uses
 * private state.
 * @param {any} module
 * @param {string} filename
 */
function finishLoad(module, filename) {
  const { _extensions: handlers } = Module;
  const { filename: name, paths } = module;
  module.loaded = !set(Module, '_extensions', NO_HANDLERS);
  if (module.loaded) return;
  try {
    apply(original.load, module, [filename]);
  } finally {
    Module._extensions = handlers;
  }
  // Node 20 has just reset these, but the module may have changed them while it ran.
  module.filename = name;
  module.paths = paths;
}

/**
 * True for a `.js` or `.cjs` file that no other tool has a part in loading.
 * @param {any} module
 * @param {unknown} filename
 */
const isPlainScript = (module, filename) =>
  isScript(filename) &&
  module._compile === compile &&
  !module.loaded &&
  !otherTools.hookRequiredSource &&
  Module._extensions['.js'] === loadScript;

/**
 * Replaces `Module.prototype.load`. If no other tool is involved, it runs the script directly. That keeps the stack as
 * shallow as in plain Node, so an error's ten frames still include the file that called `require`.
 * @this {any}
 * @param {string} filename
 */
function load(filename) {
  // Another tool's handler reads the file itself, and may never compile it.
  const isReadByOthers = otherTools.ranEarlier || hasOtherHandlers(filename);
  if (isReadByOthers) enforcer.verifyFile(`${filename}`);
  this.paths ??= searchPathsFor(filename);
  const read = !isReadByOthers && this.paths && isPlainScript(this, filename) ? readScript(filename) : undefined;
  if (read === undefined || read.format === null) {
    const result = apply(original.load, this, [filename]);
    guardIfJestRuntime(this, filename);
    return result;
  }

  this.filename ??= filename;
  wasJustRead(filename, read.source);
  const format = allowedFormat(this, filename, read.format || undefined);
  setRecord(this, filename, filename);
  // A `catch` would make Node report an uncaught error at our line, and not at the application's.
  let hasFailed = true;
  try {
    apply(originalCompile, this, [read.source, filename, format]);
    hasFailed = false;
  } finally {
    if (hasFailed) explainFailure(read.source, filename, read.format || undefined, format);
  }
  finishLoad(this, filename);
  guardIfJestRuntime(this, filename);
}

function guardHandlers() {
  Module._extensions['.js'] = loadScript;
  Module._extensions['.json'] = loadJson;
  Module.prototype.load = load;
  setOwnHandlers(loadScript, loadJson, original['.node']);
}

module.exports = Object.freeze({ expectImported, guardHandlers });
