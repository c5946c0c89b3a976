'use strict';
// The ways to a builtin or to native code that pass neither `require` nor `import`.
const { Module, addon, intrinsics, thread } = require('./thread.js');
const { outerCallerOf } = require('./caller.js');
const { guardChildren } = require('./children.js');
const { guardWorkers } = require('./workers.js');

const { Error, apply, isBuiltin, slice, startsWith } = intrinsics;
const { dlopen: inheritedDlopen, getBuiltinModule: inheritedGetBuiltinModule } = process;
const inheritedLoad = Module._load;

/** @template T @param {string} name @param {(builtin: any) => T} guard */
function guardOnce(name, guard) {
  let isGuarded = false;
  return () => {
    if (!isGuarded) guard(inheritedGetBuiltinModule(name));
    isGuarded = true;
  };
}

const prepareWorkers = guardOnce('worker_threads', guardWorkers);
const prepareChildren = guardOnce('child_process', guardChildren);

/**
 * Guards a builtin that starts threads or processes, just before it is first handed out: loading these
 * would add several milliseconds to every start.
 * @param {string} specifier
 */
function prepareBuiltin(specifier) {
  const name = startsWith(specifier, 'node:') ? slice(specifier, 5) : specifier;
  if (name === 'worker_threads') prepareWorkers();
  else if (name === 'child_process' || name === 'cluster' || name === 'test' || name === 'bench') prepareChildren();
}

function prepareSpawners() {
  prepareWorkers();
  prepareChildren();
}

/** @param {string} id */
function getBuiltinModule(id) {
  if (typeof id !== 'string' || !isBuiltin(id)) return inheritedGetBuiltinModule(id);
  const target = addon.admitRequire(id, undefined, outerCallerOf(getBuiltinModule, process.getBuiltinModule)) ?? id;
  prepareBuiltin(target);
  return isBuiltin(target) ? inheritedGetBuiltinModule(target) : inheritedLoad(target, null, false);
}

/** @param {any[]} args The module, the file and the flags. */
function dlopen(...args) {
  if (args.length >= 2) {
    const name = `${args[1]}`;
    args[1] = addon.checkAddon(name);
    if (args[1] === null) {
      const error = /** @type {NodeJS.ErrnoException} */ (
        new Error(`${name}: cannot open shared object file: it is missing or unreadable`)
      );
      error.code = 'ERR_DLOPEN_FAILED';
      throw error;
    }
  }
  return apply(inheritedDlopen, process, args);
}

/** Node trusts cached code on a checksum, so it can run code that was never hashed. @param {boolean} mayWarn */
function guardCompileCache(mayWarn) {
  if (Module.enableCompileCache === undefined) return;
  const status = Module.constants.compileCacheStatus.DISABLED;
  Module.enableCompileCache = () => ({ status, message: 'policy-hook keeps the compile cache off' });
  if (mayWarn && Module.getCompileCacheDir() !== undefined) {
    addon.warnOnce(
      'policy-hook: warning: the compile cache is on, and can run code that was never hashed. Unset NODE_COMPILE_CACHE.',
    );
  }
}

/** @param {import('./addon-types').Started} started */
function guardBuiltins({ isChild }) {
  const refused = (/** @type {string} */ name) => () =>
    addon.deny(
      `process.${name} is refused under a policy: it reaches Node's internals past every rule. Use the public builtin.`,
    );
  Object.assign(process, {
    binding: refused('binding'),
    _linkedBinding: refused('_linkedBinding'),
    dlopen,
    getBuiltinModule,
  });
  guardCompileCache(thread.isMainThread && !isChild);
}

module.exports = Object.freeze({ guardBuiltins, prepareBuiltin, prepareSpawners });
