'use strict';
// The `process` route. It guards the ways to reach a builtin or native code without `require` or `import`:
// `process.getBuiltinModule`, `dlopen`, `binding` and `_linkedBinding`. It also keeps Node's own compile cache off.
const { enforcer } = require('../host/addon.js');
const { guardBuiltin } = require('../host/builtins.js');
const { outerCallerOf } = require('../host/caller.js');
const { errorWithCode } = require('../host/errors.js');
const { Module, apply, isBuiltin } = require('../host/intrinsics.js');
const { wrap } = require('../host/wrap.js');

/** @type {any} */
const nodeProcess = process;
const originalLoad = Module._load;

/** @param {Function} original */
function wrapGetBuiltinModule(original) {
  /** @param {string} id */
  function getBuiltinModule(id) {
    if (typeof id !== 'string' || !isBuiltin(id)) return original(id);
    const caller = outerCallerOf(getBuiltinModule, nodeProcess.getBuiltinModule, 'getBuiltinModule');
    const target = enforcer.checkBuiltin(id, caller) ?? id; // node-do-not-add-exception-line
    guardBuiltin(target);
    return isBuiltin(target) ? original(target) : originalLoad(target, null, false);
  }
  return getBuiltinModule;
}

/** @param {Function} original */
function wrapDlopen(original) {
  /** @param {any[]} args The module, the file and the flags. */
  const dlopen = (...args) => {
    if (args.length >= 2) {
      const name = `${args[1]}`;
      args[1] = enforcer.verifyAddon(name, outerCallerOf(dlopen, nodeProcess.dlopen, 'dlopen'));
      if (args[1] === null) {
        const message = `${name}: cannot open shared object file: it is missing or unreadable`;
        throw errorWithCode('ERR_DLOPEN_FAILED', message);
      }
    }
    return apply(original, nodeProcess, args);
  };
  return dlopen;
}

/**
 * @param {'binding' | '_linkedBinding'} method
 * @param {Function} original
 */
function wrapBinding(method, original) {
  return function binding(/** @type {unknown} */ given) {
    const name = `${given}`;
    enforcer.checkBinding(method, name, outerCallerOf(binding, nodeProcess[method], method));
    return apply(original, nodeProcess, [name]);
  };
}

function guardProcess() {
  wrap(nodeProcess, 'getBuiltinModule', wrapGetBuiltinModule);
  wrap(nodeProcess, 'dlopen', wrapDlopen);
  wrap(nodeProcess, 'binding', (original) => wrapBinding('binding', original));
  wrap(nodeProcess, '_linkedBinding', (original) => wrapBinding('_linkedBinding', original));
  // Node checks cached code only against a checksum, so its cache could run code that was never verified.
  wrap(Module, 'enableCompileCache', () => () => ({
    status: Module.constants.compileCacheStatus.DISABLED,
    message: 'policy-hook keeps the compile cache off',
  }));
}

module.exports = Object.freeze({ guardProcess });
