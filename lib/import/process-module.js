'use strict';
// Gives an importer a `node:process` whose `env` has that importer's rights. `process_module.rs` says how.
const { enforcer } = require('../host/addon.js');
const { errorWithCode } = require('../host/errors.js');
const { dictionary, quote, startsWith } = require('../host/intrinsics.js');

const PROCESS = 'node:process';
const SHARED = 'policy-hook:shared';

/** @param {any} context @returns {string | undefined} */
function ownTypeIn({ importAttributes }) {
  const type = importAttributes?.type;
  return typeof type === 'string' && startsWith(type, 'policy-hook:') ? type : undefined;
}

/** Only the hook may choose such a type. @param {any} context */
function checkImportType(context) {
  const type = ownTypeIn(context);
  if (type !== undefined) throw errorWithCode('ERR_ACCESS_DENIED', `The import type ${type} is private. Remove it.`);
}

/** @param {any} result What the search has found. @param {string | undefined} parent @param {any} context */
function withOwnProcess(result, parent, { importAttributes }) {
  const url = `${result.url}`;
  // With a type of the importer's, Node is to refuse the import.
  const type =
    startsWith(url, PROCESS) && importAttributes?.type === undefined
      ? enforcer.processTypeFor(parent ?? '', url)
      : null;
  if (type === null) return result;
  return { __proto__: null, url: PROCESS, importAttributes: { __proto__: null, type }, shortCircuit: true };
}

/** Loads any builtin, and `node:process` as `withOwnProcess` has marked it. @type {import('./layer.js').Hook} */
function loadBuiltin(url, context, next) {
  const type = url === PROCESS ? ownTypeIn(context) : undefined;
  if (type === undefined) return next(url, context);
  if (type === SHARED) return next(url, { __proto__: null, format: 'builtin', importAttributes: dictionary() });
  const source = `export * from ${quote(type)}; export { default } from ${quote(type)};`;
  return { __proto__: null, format: 'module', source, shortCircuit: true };
}

/** @param {string} url @param {any} result What another tool's load hook gave. */
function noteIfCommonJs(url, result) {
  if (startsWith(`${result.format}`, 'commonjs') && (result.source ?? null) !== null) {
    enforcer.noteSuppliedCommonjs(url);
  }
  return result;
}

module.exports = Object.freeze({ checkImportType, loadBuiltin, noteIfCommonJs, withOwnProcess });
