'use strict';
// Keeps `require` from loading an ES module on the releases of Node where its imports would pass no hook.
const { compileFunction } = require('node:vm');
const { errorWithCode } = require('../host/errors.js');
const { Module, define, exec } = require('../host/intrinsics.js');
const { hasInThreadHooks } = require('../host/thread.js');

const IS_MAIN =
  Object.values(Module._cache)
    .flatMap(Object.getOwnPropertySymbols)
    .find((symbol) => symbol.description === 'kIsMainSymbol') ?? Symbol();
const COMMONJS_NAMES = ['exports', 'require', 'module', '__filename', '__dirname'];
/** What V8 says of syntax that only an ES module may have. */
const MODULE_SYNTAX =
  /outside a module|token 'export'|await is only valid|'(?:exports|require|module|__filename|__dirname)' has already/;

/** @param {string} filename */
const refusal = (filename) =>
  errorWithCode(
    'ERR_REQUIRE_ESM',
    `require() of the ES module ${filename} is refused: this version of Node would load its ` +
      'imports past every check. Use import(), or Node 22.22.3, 24.14 or later.',
  );

/** @typedef {(module: any, filename: string, format: string | undefined) => string | undefined} ChooseFormat */

/** @type {ChooseFormat} */
const anyFormat = (_module, _filename, format) => format;

/** @type {ChooseFormat} */
function commonJsOnly(module, filename, format) {
  // An entry point with module syntax is imported, and so passes the hooks.
  if (module[IS_MAIN]) return format;
  if (format === 'module' || format === 'module-typescript') throw refusal(filename);
  return format === 'typescript' || format === 'commonjs-typescript' ? 'commonjs-typescript' : 'commonjs';
}

/**
 * Throws the refusal in place of a syntax error, if Node would have found the file to be an ES module.
 * @param {string} source @param {string} filename @param {string | undefined} asked @param {string | undefined} allowed
 */
function explainFailure(source, filename, asked, allowed) {
  if (asked === allowed) return;
  try {
    compileFunction(source, COMMONJS_NAMES);
  } catch (error) {
    if (exec(MODULE_SYNTAX, /** @type {Error} */ (error).message) !== null) throw refusal(filename);
  }
}

function hideRequireOfModules() {
  // Packages ask this before they require an ES module.
  define(process.features, 'require_module', { value: false });
  // The first releases that could require one do so in a handler of its own, which skips `_compile`.
  for (const extension of ['.mjs', '.mts']) {
    if (Module._extensions[extension]?.name === 'loadESMFromCJS') delete Module._extensions[extension];
  }
}

module.exports = Object.freeze({
  allowedFormat: hasInThreadHooks ? anyFormat : commonJsOnly,
  explainFailure,
  hideRequireOfModules: hasInThreadHooks ? () => {} : hideRequireOfModules,
});
