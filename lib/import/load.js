'use strict';
// The load hook, which checks the integrity of each imported module.
const { enforcer } = require('../host/addon.js');
const { guardBuiltin } = require('../host/builtins.js');
const { keys, startsWith } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { readImported, readRequired, verifySupplied } = require('../host/source.js');
const { noteLoaded } = require('./earlier-answers.js');
const { loadBuiltin, noteIfCommonJs } = require('./process-module.js');

/** @import { Hook, Layer } from './layer.js' */

/**
 * @param {Layer} layer
 * @returns {Hook}
 */
function createLoad({ isInner, isAsync, hasHooksBelow, after, isForRequire }) {
  /**
   * Loads a module that is not a file on disk, and verifies the source that the next hook returns.
   * @type {Hook}
   */
  const loadSupplied = (url, context, next) =>
    after(next(url, context), (result) => {
      // CommonJS modules and addons may have no source here. They are verified later, when they are read.
      if (result.source !== null && result.source !== undefined) verifySupplied(url, result.source);
      return result;
    });

  /**
   * Gives Node the verified bytes, so that Node does not read the file itself.
   * @type {Hook}
   */
  function loadFromDisk(url, context, next) {
    const { format, importAttributes } = context;
    const source = readImported(url, Boolean(format));
    if (!isAsync) noteLoaded(url, source);
    if (format === 'module' && importAttributes !== undefined && keys(importAttributes).length === 0) {
      return { __proto__: null, format, source, responseURL: url, shortCircuit: true };
    }
    let pending;
    try {
      pending = next(url, { __proto__: null, ...context, source });
    } finally {
      // Outer hooks share this context object, and may reuse it to load another URL.
      context.source = undefined;
    }
    return after(pending, (result) => {
      // If the loader thread supplies the source of a CommonJS module, Node gives that module an incomplete `require`.
      if (isAsync && result.format === 'commonjs') result.source = null;
      return result;
    });
  }

  /** @type {Hook} */
  function loadForRequire(url, context, next) {
    // Node also calls this hook only to list a file's re-exported names, and may never run the file. Without other
    // hooks it is safe to skip the check here, because `_compile` then accepts only the verified text.
    if (!otherTools.haveHooks) return next(url, context);
    return { __proto__: null, format: context.format, source: readRequired(url).source, shortCircuit: true };
  }

  return function load(url, context, next) {
    if (startsWith(url, 'node:')) {
      guardBuiltin(url);
      return loadBuiltin(url, context, next);
    }
    if (startsWith(url, 'policy-hook:')) {
      return { __proto__: null, format: 'module', source: readImported(url, true), shortCircuit: true };
    }
    if (!startsWith(url, 'file:')) return loadSupplied(url, context, next);
    if (isInner && !otherTools.ranEarlier && isForRequire(context)) return loadForRequire(url, context, next);
    if (isInner && !hasHooksBelow() && context.format !== 'addon') return loadFromDisk(url, context, next);
    const pending = enforcer.verifyFile(url) ? next(url, context) : loadSupplied(url, context, next);
    return otherTools.hookLoaderThread ? after(pending, (result) => noteIfCommonJs(url, result)) : pending;
  };
}

module.exports = Object.freeze({ createLoad });
