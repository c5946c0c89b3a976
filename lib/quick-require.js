'use strict';
// Loads the shim's files without Node's search, which took half of the time that they add to a start.
// `require` would also build each builtin's ES module face, which takes milliseconds for `fs`.
const builtin = process.getBuiltinModule ?? require;
const { readFileSync } = builtin('node:fs');
const { compileFunction } = builtin('node:vm');

/** @param {string} specifier A builtin, or `./` and a file of this folder. @returns {any} */
function quickRequire(specifier) {
  if (specifier[0] !== '.') return require(specifier);
  const filename = __dirname + specifier.slice(1);
  if (require.cache[filename] === undefined) {
    const part = Object.assign(new /** @type {any} */ (module.constructor)(filename), { filename, loaded: true });
    compileFunction(readFileSync(filename, 'utf8'), ['require', 'module', '__dirname'], { filename })(
      quickRequire,
      part,
      __dirname,
    );
    require.cache[filename] = part;
  }
  return require.cache[filename]?.exports;
}

module.exports = { install: /** @type {typeof import('./install.js')} */ (quickRequire('./install.js')).install };
