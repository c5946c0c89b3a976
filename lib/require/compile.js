'use strict';
// Guards `module._compile`. Extension handlers call it to run a file, and tools call it with source of their own.
const { enforcer } = require('../host/addon.js');
const { callerOf, outerCallerOf } = require('../host/caller.js');
const { Module, apply, define } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { isAbsolute } = require('../host/paths.js');
const { wasJustRead } = require('../host/source.js');
const { isNodeScript } = require('../host/stack.js');
const { allowedFormat, explainFailure, hideRequireOfModules } = require('./es-modules.js');
const { hasOtherHandlers } = require('./extensions.js');
const { recordOf, setRecord } = require('./records.js');

const originalCompile = Module.prototype._compile;

/**
 * @this {any}
 * @param {string} content
 * @param {string} filename
 * @param {string} [format]
 */
function compile(content, filename, format) {
  content = `${content}`;
  filename = `${filename ?? ''}`;
  let caller = filename;
  if (!wasJustRead(filename, content)) {
    caller = outerCallerOf(compile, this._compile, '_compile');
    const mayBeTransformed = otherTools.haveHooks || hasOtherHandlers(filename) || this._compile !== compile;
    enforcer.verifyCompiled(filename, content, mayBeTransformed, caller);
  }
  // Source without a path gets the rules of the script that compiled it. Node's own wrapper around `-e` code requires
  // nothing, so it needs no record.
  if (isAbsolute(filename)) setRecord(this, filename, filename);
  else if (isNodeScript(caller)) return apply(originalCompile, this, [content, filename, format]);
  else setRecord(this, this.filename, caller);

  const allowed = allowedFormat(this, filename, format);
  let hasFailed = true;
  try {
    const result = apply(originalCompile, this, [content, filename, allowed]);
    hasFailed = false;
    return result;
  } finally {
    if (hasFailed) explainFailure(content, filename, format, allowed);
  }
}

/**
 * Finds the script of a tool that has replaced `_compile`. Such a tool may never call ours, and then builds the
 * module's `require` function itself. It must read `module.exports` to run the module, so a getter there reveals it.
 * @param {any} module
 * @param {string} filename
 */
function watchOtherCompiler(module, filename) {
  const { exports } = module;
  /** @param {unknown} value */
  const set = (value) => define(module, 'exports', { value, writable: true, enumerable: true, configurable: true });
  function get() {
    set(exports);
    if (recordOf(module) === undefined) setRecord(module, filename, filename, callerOf(get, 'module'));
    return exports;
  }
  define(module, 'exports', { get, set, enumerable: true, configurable: true });
}

function guardCompile() {
  Module.prototype._compile = compile;
  hideRequireOfModules();
}

module.exports = Object.freeze({ compile, guardCompile, originalCompile, watchOtherCompiler });
