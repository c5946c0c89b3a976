'use strict';
// Keeps `require` from loading an ES module on the releases of Node that would not show its imports to any hook.
const { compileFunction } = require('node:vm');
const { errorWithCode } = require('../host/errors.js');
const { Module, define, exec } = require('../host/intrinsics.js');
const { hasInThreadHooks } = require('../host/thread.js');

/** The private symbol with which Node marks the entry point's module. */
const IS_MAIN =
  Object.values(Module._cache)
    .flatMap(Object.getOwnPropertySymbols)
    .find((symbol) => symbol.description === 'kIsMainSymbol') ?? Symbol();
const COMMONJS_NAMES = ['exports', 'require', 'module', '__filename', '__dirname'];
/** Matches V8's error messages for syntax that is valid only in an ES module. */
const MODULE_SYNTAX =
  /outside a module|token 'export'|await is only valid|'(?:exports|require|module|__filename|__dirname)' has already/;

/** @param {string} filename */
const requireEsmError = (filename) =>
  errorWithCode(
    'ERR_REQUIRE_ESM',
    `require() of the ES module ${filename} is refused: this version of Node would load its ` +
      'imports without checking them. Use import(), or Node 22.22.3, 24.14 or later.',
  );

/** @typedef {(module: any, filename: string, format: string | undefined) => string | undefined} ChooseFormat */

/** @type {ChooseFormat} */
const anyFormat = (_module, _filename, format) => format;

/** @type {ChooseFormat} */
function commonJsOnly(module, filename, format) {
  // Node loads an ES module entry point with `import`, so the hooks do see it.
  if (module[IS_MAIN]) return format;
  if (format === 'module' || format === 'module-typescript') throw requireEsmError(filename);
  return format === 'typescript' || format === 'commonjs-typescript' ? 'commonjs-typescript' : 'commonjs';
}

/**
 * Called after a module has failed to load. If the cause is that an ES module was forced to compile as CommonJS, this
 * throws `ERR_REQUIRE_ESM` instead of the syntax error.
 * @param {string} source
 * @param {string} filename
 * @param {string | undefined} requestedFormat
 * @param {string | undefined} allowed
 */
function explainFailure(source, filename, requestedFormat, allowed) {
  if (requestedFormat === allowed) return;
  try {
    compileFunction(source, COMMONJS_NAMES);
  } catch (error) {
    if (exec(MODULE_SYNTAX, /** @type {Error} */ (error).message) !== null) throw requireEsmError(filename);
  }
}

function hideRequireOfModules() {
  // Packages check this flag before they require an ES module.
  define(process.features, 'require_module', { value: false });
  // The first releases that can require an ES module use a separate handler, which skips `_compile`.
  for (const extension of ['.mjs', '.mts']) {
    if (Module._extensions[extension]?.name === 'loadESMFromCJS') delete Module._extensions[extension];
  }
}

module.exports = Object.freeze({
  allowedFormat: hasInThreadHooks ? anyFormat : commonJsOnly,
  explainFailure,
  hideRequireOfModules: hasInThreadHooks ? () => {} : hideRequireOfModules,
});
