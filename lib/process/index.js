'use strict';
// The route of `process`: the ways to a builtin or to native code that pass neither `require` nor `import`.
const { enforcer } = require('../host/addon.js');
const { guardBuiltin } = require('../host/builtins.js');
const { outerCallerOf } = require('../host/caller.js');
const { errorWithCode } = require('../host/errors.js');
const { Module, apply, isBuiltin } = require('../host/intrinsics.js');
const { wrap } = require('../host/wrap.js');

/** @type {any} */
const host = process;
const inheritedLoad = Module._load;

/** @param {Function} inherited */
function checkingBuiltin(inherited) {
  /** @param {string} id */
  function getBuiltinModule(id) {
    if (typeof id !== 'string' || !isBuiltin(id)) return inherited(id);
    const caller = outerCallerOf(getBuiltinModule, host.getBuiltinModule, 'getBuiltinModule');
    const target = enforcer.checkBuiltin(id, caller) ?? id; // node-do-not-add-exception-line
    guardBuiltin(target);
    return isBuiltin(target) ? inherited(target) : inheritedLoad(target, null, false);
  }
  return getBuiltinModule;
}

/** @param {Function} inherited */
function verifyingAddon(inherited) {
  /** @param {any[]} args The module, the file and the flags. */
  const dlopen = (...args) => {
    if (args.length >= 2) {
      const name = `${args[1]}`;
      args[1] = enforcer.verifyAddon(name, outerCallerOf(dlopen, host.dlopen, 'dlopen'));
      if (args[1] === null) {
        const message = `${name}: cannot open shared object file: it is missing or unreadable`;
        throw errorWithCode('ERR_DLOPEN_FAILED', message);
      }
    }
    return apply(inherited, host, args);
  };
  return dlopen;
}

/** @param {'binding' | '_linkedBinding'} method @param {Function} inherited */
function checkingBinding(method, inherited) {
  return function binding(/** @type {unknown} */ given) {
    const name = `${given}`;
    enforcer.checkBinding(method, name, outerCallerOf(binding, host[method], method));
    return apply(inherited, host, [name]);
  };
}

function guardProcess() {
  wrap(host, 'getBuiltinModule', checkingBuiltin);
  wrap(host, 'dlopen', verifyingAddon);
  wrap(host, 'binding', (inherited) => checkingBinding('binding', inherited));
  wrap(host, '_linkedBinding', (inherited) => checkingBinding('_linkedBinding', inherited));
  // Node trusts cached code on a checksum, so it can run code that was never hashed.
  wrap(Module, 'enableCompileCache', () => () => ({
    status: Module.constants.compileCacheStatus.DISABLED,
    message: 'policy-hook keeps the compile cache off',
  }));
}

module.exports = Object.freeze({ guardProcess });
