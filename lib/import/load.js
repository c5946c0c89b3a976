'use strict';
// The load hook: integrity.
const { enforcer } = require('../host/addon.js');
const { guardBuiltin } = require('../host/builtins.js');
const { keys, startsWith } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { readImported, readRequired, verifySupplied } = require('../host/source.js');
const { noteLoaded } = require('./earlier-answers.js');
const { loadBuiltin, noteIfCommonJs } = require('./process-module.js');

/** @import { Hook, Layer } from './layer.js' */

/** @param {Layer} layer @returns {Hook} */
function createLoad({ isInner, isAsync, hasHooksBelow, after, isForRequire }) {
  /** For a module that is not a file on disk. @type {Hook} */
  const loadSupplied = (url, context, next) =>
    after(next(url, context), (result) => {
      // Without a source, CommonJS and addons are read and verified later.
      if (result.source !== null && result.source !== undefined) verifySupplied(url, result.source);
      return result;
    });

  /** Hands Node the bytes that were verified, so that it reads nothing itself. @type {Hook} */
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
      // Hooks above share this context, and may load another URL with it.
      context.source = undefined;
    }
    return after(pending, (result) => {
      // CommonJS whose source comes from the loader thread gets a crippled `require`.
      if (isAsync && result.format === 'commonjs') result.source = null;
      return result;
    });
  }

  /** @type {Hook} */
  function loadForRequire(url, context, next) {
    // Node also reads files here for their re-exported names, and may never run them. `_compile` is strict then.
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
