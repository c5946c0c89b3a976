'use strict';
// What the shim's files share in one thread: the addon, builtins as they were before the application could
// replace them, and what is known of other tools that hook the loaders.
const { hasHooksApi, home, isSupported, loadAddon, major } = require('./platform.js');

if (!isSupported) {
  throw new Error(`policy-hook does not support Node ${process.versions.node}. Use 20.19+, 22.12+, 24 or 26.`);
}

const addon = Object.freeze(loadAddon('enforce'));
const {
  POLICY_HOOK_MANIFEST: manifest,
  POLICY_HOOK_INTEGRITY: pin,
  POLICY_HOOK_INHERITED: inherited,
  POLICY_HOOK_JOURNAL: journal,
} = process.env;
addon.prepare({ home, manifest, pin, inherited, journal });

/** @type {any} Its internals, which are what we hook, have no published types. */
const Module = process.getBuiltinModule('module');

const { isBuiltin } = Module;
const { bind, call } = Function.prototype;
/** @type {(method: Function) => (self: any, ...args: any[]) => any} */
const uncurry = bind.bind(call);

const intrinsics = Object.freeze({
  apply: Reflect.apply,
  construct: Reflect.construct,
  defineProperty: Object.defineProperty,
  describe: Object.getOwnPropertyDescriptor,
  hasOwn: Object.hasOwn,
  keys: Object.keys,
  parseJson: JSON.parse,
  Error,
  Proxy,
  URL,
  /** Most specifiers are paths, and this is asked several times of each. @type {(specifier: string) => boolean} */
  isBuiltin: (specifier) => specifier[0] !== '.' && specifier[0] !== '/' && isBuiltin(specifier),
  isArray: Array.isArray,
  exec: uncurry(RegExp.prototype.exec),
  includes: uncurry(Array.prototype.includes),
  join: uncurry(Array.prototype.join),
  lastIndexOf: uncurry(String.prototype.lastIndexOf),
  slice: uncurry(String.prototype.slice),
  startsWith: uncurry(String.prototype.startsWith),
  then: uncurry(Promise.prototype.then),
  weakGet: uncurry(WeakMap.prototype.get),
  weakSet: uncurry(WeakMap.prototype.set),
});

// Node replaces `abort` with a stub in every thread but the main one.
const isMainThread = !('disabled' in process.abort);
const workers = isMainThread ? undefined : require('node:worker_threads');
const isLoaderThread = workers?.parentPort === null;

const thread = Object.freeze({
  isMainThread,
  isLoaderThread,
  /** Whether this Node has sound in-thread hooks. Without them, the imports of a required ES module pass no hook. */
  hasHooksApi,
  /** In Node 22's loader thread they exist but break every import. */
  usesInThreadHooks: hasHooksApi && (!isLoaderThread || major >= 24),
});

/** Each turns true for good once it is so. */
const neighbours = Object.seal({
  /** Code ran before us, and may have hooked anything. */
  earlier: false,
  /** Hooks in this thread, from `module.registerHooks`. */
  inThread: false,
  /** Hooks in the loader thread, from `module.register` or `--loader`. */
  offThread: false,
  /** A flag makes Node resolve or read files in a way of its own. */
  flags: false,
});

const isHooked = () => neighbours.earlier || neighbours.inThread || neighbours.offThread;

/** The key under which a worker is told which file wrote its code. */
const EVAL_OWNER = 'policy-hook:eval-owner';

module.exports = Object.freeze({ EVAL_OWNER, Module, addon, home, intrinsics, isHooked, neighbours, thread });
