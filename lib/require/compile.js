'use strict';
// `module._compile`, which every handler ends in, and which tools call with text of their own.
const { enforcer } = require('../host/addon.js');
const { callerOf, outerCallerOf } = require('../host/caller.js');
const { Module, apply, define } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { isAbsolute } = require('../host/paths.js');
const { wasJustRead } = require('../host/source.js');
const { isNodes } = require('../host/stack.js');
const { allowedFormat, explainFailure, hideRequireOfModules } = require('./es-modules.js');
const { hasOtherHandlers } = require('./extensions.js');
const { recordOf, setRecord } = require('./records.js');

const inheritedCompile = Module.prototype._compile;

/** @this {any} @param {string} content @param {string} filename @param {string} [format] */
function compile(content, filename, format) {
  content = `${content}`;
  filename = `${filename ?? ''}`;
  let caller = filename;
  if (!wasJustRead(filename, content)) {
    caller = outerCallerOf(compile, this._compile, '_compile');
    const mayBeTransformed = otherTools.haveHooks || hasOtherHandlers(filename) || this._compile !== compile;
    enforcer.verifyCompiled(filename, content, mayBeTransformed, caller);
  }
  // Text that has no path asks with the rights of whoever compiled it. Node's stub around `-e` asks for nothing.
  if (isAbsolute(filename)) setRecord(this, filename, filename);
  else if (isNodes(caller)) return apply(inheritedCompile, this, [content, filename, format]);
  else setRecord(this, this.filename, caller);

  const allowed = allowedFormat(this, filename, format);
  let hasFailed = true;
  try {
    const result = apply(inheritedCompile, this, [content, filename, allowed]);
    hasFailed = false;
    return result;
  } finally {
    if (hasFailed) explainFailure(content, filename, format, allowed);
  }
}

/**
 * A tool that has replaced `_compile` may never call ours, and then hands the module a `require` function of its
 * own making. It has to read `exports` to run the module, which shows where that tool's code is.
 * @param {any} module @param {string} filename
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

module.exports = Object.freeze({ compile, guardCompile, inheritedCompile, watchOtherCompiler });
