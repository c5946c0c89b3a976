'use strict';
// Gives each importer of `node:process` a module whose `env` export follows that importer's grants. The variants are
// told apart by a private import attribute, `type`. crates/enforce/src/globals/process_module.rs has the full design.
const { enforcer } = require('../host/addon.js');
const { dictionary, quote, startsWith } = require('../host/intrinsics.js');

const PROCESS = 'node:process';
/** The import type that selects Node's own `node:process`. */
const SHARED_TYPE = 'policy-hook:shared';

/**
 * @param {any} context
 * @returns {string | undefined}
 */
function privateTypeIn({ importAttributes }) {
  const type = importAttributes?.type;
  return typeof type === 'string' && startsWith(type, 'policy-hook:') ? type : undefined;
}

/**
 * Throws if the application uses one of our private import types. Only the resolve hook may choose one.
 * @param {any} context
 * @param {string | undefined} parent
 */
function checkImportType(context, parent) {
  const type = privateTypeIn(context);
  if (type !== undefined) enforcer.refuseImportType(type, parent ?? '');
}

/**
 * If `result` is `node:process`, adds the import type that selects the variant for `parent`.
 * @param {any} result The result of resolution.
 * @param {string | undefined} parent
 * @param {any} context
 */
function withOwnProcess(result, parent, { importAttributes }) {
  const url = `${result.url}`;
  // If the importer gave its own type, leave it, so that Node rejects the import as usual.
  const type =
    startsWith(url, PROCESS) && importAttributes?.type === undefined
      ? enforcer.processTypeFor(parent ?? '', url)
      : null;
  if (type === null) return result;
  return { __proto__: null, url: PROCESS, importAttributes: { __proto__: null, type }, shortCircuit: true };
}

/**
 * Loads a builtin. For `node:process`, it loads the variant that `withOwnProcess` selected.
 * @type {import('./layer.js').Hook}
 */
function loadBuiltin(url, context, next) {
  const type = url === PROCESS ? privateTypeIn(context) : undefined;
  if (type === undefined) return next(url, context);
  if (type === SHARED_TYPE) return next(url, { __proto__: null, format: 'builtin', importAttributes: dictionary() });
  const source = `export * from ${quote(type)}; export { default } from ${quote(type)};`;
  return { __proto__: null, format: 'module', source, shortCircuit: true };
}

/**
 * Tells the enforcer if another tool's hook has supplied the source of a CommonJS module.
 * @param {string} url
 * @param {any} result The result of the other tool's load hook.
 */
function noteIfCommonJs(url, result) {
  if (startsWith(`${result.format}`, 'commonjs') && (result.source ?? null) !== null) {
    enforcer.noteSuppliedCommonjs(url);
  }
  return result;
}

module.exports = Object.freeze({ checkImportType, loadBuiltin, noteIfCommonJs, withOwnProcess });
