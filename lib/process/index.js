'use strict';
// The route of `process`: the ways to a builtin or to native code that pass neither `require` nor `import`.
const { enforcer } = require('../host/addon.js');
const { guardBuiltin } = require('../host/builtins.js');
const { outerCallerOf } = require('../host/caller.js');
const { errorWithCode } = require('../host/errors.js');
const { Module, apply, isBuiltin } = require('../host/intrinsics.js');

/** @type {any} */
const host = process;
const { dlopen: inheritedDlopen, getBuiltinModule: inheritedGetBuiltinModule } = process;
const inheritedLoad = Module._load;

/** @param {string} id */
function getBuiltinModule(id) {
  if (typeof id !== 'string' || !isBuiltin(id)) return inheritedGetBuiltinModule(id);
  const verdict = enforcer.checkRequire(id, undefined, outerCallerOf(getBuiltinModule, host.getBuiltinModule));
  const target = typeof verdict === 'string' ? verdict : id;
  guardBuiltin(target);
  return isBuiltin(target) ? inheritedGetBuiltinModule(target) : inheritedLoad(target, null, false);
}

/** @param {any[]} args The module, the file and the flags. */
function dlopen(...args) {
  if (args.length >= 2) {
    const name = `${args[1]}`;
    args[1] = enforcer.verifyAddon(name, outerCallerOf(dlopen, host.dlopen));
    if (args[1] === null) {
      throw errorWithCode('ERR_DLOPEN_FAILED', `${name}: cannot open shared object file: it is missing or unreadable`);
    }
  }
  return apply(inheritedDlopen, host, args);
}

/** @param {'binding' | '_linkedBinding'} method */
function guardBinding(method) {
  const inherited = host[method];
  host[method] = function binding(/** @type {unknown} */ given) {
    const name = `${given}`;
    enforcer.checkBinding(method, name, outerCallerOf(binding, host[method]));
    return apply(inherited, host, [name]);
  };
}

/** Node trusts cached code on a checksum, so it can run code that was never hashed. */
function keepCompileCacheOff() {
  if (Module.enableCompileCache === undefined) return;
  const status = Module.constants.compileCacheStatus.DISABLED;
  Module.enableCompileCache = () => ({ status, message: 'policy-hook keeps the compile cache off' });
}

function guardProcess() {
  host.getBuiltinModule = getBuiltinModule;
  host.dlopen = dlopen;
  guardBinding('binding');
  guardBinding('_linkedBinding');
  keepCompileCacheOff();
}

module.exports = Object.freeze({ guardProcess });
