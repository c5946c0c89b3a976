'use strict';
// Jest reads modules itself and runs them through `vm`, so Node's loaders never see them. Each test file gets an instance
// of jest-runtime's `Runtime` class, and all of its modules come through two methods: `readFile` for text, and
// `readFileBuffer` for WebAssembly. This file checks what those return, which is before any transform or transform cache.
const { enforcer } = require('../host/addon.js');
const { errorWithCode } = require('../host/errors.js');
const { Proxy, apply, construct, exec, indexOf, set } = require('../host/intrinsics.js');
const { asBytes } = require('../host/source.js');
const { wrap } = require('../host/wrap.js');

/** Yarn's store keeps the package in `jest-runtime-npm-VERSION-HASH/package`. */
const RUNTIME_FILE = /[\\/]jest-runtime(?:-(?:npm|virtual|patch)-[^\\/]+[\\/]package)?[\\/]build[\\/]index\.js$/;

/** @param {string} runtimeFile */
const unknownJestError = (runtimeFile) =>
  errorWithCode(
    'ERR_ACCESS_DENIED',
    `policy-hook cannot check the packages that this release of Jest runs, because it does not know how ${runtimeFile} ` +
      'reads them. Use Jest 29 or 30, or run `policy-hook check` and then run Jest without policy-hook.',
  );

/**
 * @param {any} reader The `Runtime`, or from Jest 30.4 its `fileCache`.
 * @param {string} runtimeFile
 */
function guardReads(reader, runtimeFile) {
  if (typeof reader.readFile !== 'function') throw unknownJestError(runtimeFile);
  let isReading = false;
  /** @param {Function} original */
  const withCheck =
    (original) =>
    (/** @type {any[]} */ ...args) => {
      // `readFile` calls `readFileBuffer`, and checking its own result is enough.
      if (isReading) return apply(original, reader, args);
      let content;
      isReading = true;
      try {
        content = apply(original, reader, args);
      } finally {
        isReading = false;
      }
      enforcer.verifyForJest(`${args[0]}`, asBytes(content), runtimeFile);
      return content;
    };
  wrap(reader, 'readFile', withCheck);
  wrap(reader, 'readFileBuffer', withCheck);
}

/**
 * If `module`, which has just run, is jest-runtime, makes each `Runtime` check the files that it reads.
 * @param {any} module
 * @param {unknown} filename
 */
function guardIfJestRuntime(module, filename) {
  // This runs for every module, so the cheap test comes first.
  if (typeof filename !== 'string' || indexOf(filename, 'jest-runtime') === -1) return;
  if (exec(RUNTIME_FILE, filename) === null) return;
  const traps = {
    __proto__: null,
    /** @type {NonNullable<ProxyHandler<Function>['construct']>} */
    construct(Runtime, args, newTarget) {
      const runtime = construct(Runtime, args, newTarget);
      guardReads(runtime.fileCache ?? runtime, filename);
      return runtime;
    },
  };
  const Runtime = module.exports?.default;
  if (typeof Runtime !== 'function' || !set(module.exports, 'default', new Proxy(Runtime, traps))) {
    throw unknownJestError(filename);
  }
}

module.exports = Object.freeze({ guardIfJestRuntime });
