'use strict';
// Integrity for CommonJS and JSON: the extension handlers, and `_compile`, which every handler ends in.
const { Module, addon, intrinsics, isHooked, neighbours, thread } = require('./thread.js');
const { callerOf } = require('./caller.js');
const { enrol, searchPathsFor } = require('./records.js');
const { readRequired, takeChecked } = require('./source.js');

const { Error, apply, defineProperty, keys, parseJson, slice } = intrinsics;
const inherited = { ...Module._extensions, compile: Module.prototype._compile, load: Module.prototype.load };
const stripsTypes = Boolean(process.features.typescript);
const IS_MAIN =
  Object.values(Module._cache)
    .flatMap(Object.getOwnPropertySymbols)
    .find((symbol) => symbol.description === 'kIsMainSymbol') ?? Symbol();

/** Node's handlers are the ones that call other tools' hooks. */
const needsInheritedHandler = () => neighbours.earlier || (thread.usesInThreadHooks && isHooked());

/** @param {any} module @param {string} filename */
function loadScript(module, filename) {
  const format = needsInheritedHandler() ? null : addon.requiredFormat(filename, stripsTypes);
  if (format !== null) return void module._compile(readRequired(filename), filename, format || undefined);
  addon.auditType(filename);
  addon.checkFile(filename);
  return apply(inherited['.js'], Module._extensions, [module, filename]);
}

/** @param {any} target @param {string} filename */
function loadJson(target, filename) {
  if (needsInheritedHandler() && addon.checkFile(filename)) {
    return apply(inherited['.json'], Module._extensions, [target, filename]);
  }
  const text = readRequired(filename);
  takeChecked(filename, text);
  try {
    target.exports = parseJson(text[0] === '\ufeff' ? slice(text, 1) : text);
  } catch (error) {
    /** @type {Error} */ (error).message = `${filename}: ${/** @type {Error} */ (error).message}`;
    throw error;
  }
}

function hasForeignHandler() {
  const handlers = Module._extensions;
  const extensions = keys(handlers);
  for (let i = 0; i < extensions.length; i++) {
    const handler = handlers[extensions[i]];
    if (handler !== loadScript && handler !== loadJson && handler !== inherited['.node']) return true;
  }
  return false;
}

/** A foreign handler reads the file itself, and may never compile it. @this {any} @param {string} filename */
function load(filename) {
  if (neighbours.earlier || hasForeignHandler()) addon.checkFile(`${filename}`);
  this.paths ??= searchPathsFor(filename);
  return apply(inherited.load, this, [filename]);
}

/** Node compiles a stub of its own around `-e`, standard input and a worker's string. @param {string} filename */
const isNodesStub = (filename) =>
  slice(filename, -8) === '-wrapper' && callerOf(Module.prototype._compile) === 'node:internal/process/execution';

/** @param {string} filename */
function requireEsmError(filename) {
  const error = new Error(
    `require() of the ES module ${filename} is refused: this version of Node would load its ` +
      'imports past every check. Use import(), or Node 22.22.3, 24.14 or later.',
  );
  return defineProperty(
    error,
    'code',
    /** @type {any} */ ({ __proto__: null, value: 'ERR_REQUIRE_ESM', enumerable: true, writable: true }),
  );
}

/** @this {any} @param {string} content @param {string} filename @param {string} [format] */
function compile(content, filename, format) {
  content = `${content}`;
  filename = `${filename ?? ''}`;
  if (!takeChecked(filename, content)) {
    if (isNodesStub(filename)) return apply(inherited.compile, this, [content, filename, format]);
    addon.checkCompiled(filename, content, isHooked() || hasForeignHandler() || this._compile !== compile);
  }
  // An entry point with module syntax is imported, and so passes the hooks.
  if (!thread.usesInThreadHooks && !this[IS_MAIN]) {
    if (format === 'module' || format === 'module-typescript') throw requireEsmError(filename);
    format = format === 'typescript' || format === 'commonjs-typescript' ? 'commonjs-typescript' : 'commonjs';
  }
  enrol(this, filename, filename);
  return apply(inherited.compile, this, [content, filename, format]);
}

function guardCompiling() {
  Module._extensions['.js'] = loadScript;
  Module._extensions['.json'] = loadJson;
  Module.prototype.load = load;
  Module.prototype._compile = compile;
  if (thread.usesInThreadHooks) return;
  // Packages ask this before they require an ES module.
  defineProperty(process.features, 'require_module', { value: false });
  // The first releases that could require one do so in a handler of its own, which skips `_compile`.
  for (const extension of ['.mjs', '.mts']) {
    if (Module._extensions[extension]?.name === 'loadESMFromCJS') delete Module._extensions[extension];
  }
}

module.exports = Object.freeze({ guardCompiling });
