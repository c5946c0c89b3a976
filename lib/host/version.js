'use strict';
// Says what this release of Node offers. No other file in the shim compares version numbers.

const [major, minor, patch] = process.versions.node.split('.').map(Number);

/**
 * True if `module.registerHooks` is reliable. Before 22.22.3, 24.14 and 25.7 it is missing, or it skips or repeats some
 * calls.
 */
const hasHooksApi =
  major === 22
    ? minor > 22 || (minor === 22 && patch >= 3)
    : major > 25 || (major === 25 && minor >= 7) || (major === 24 && minor >= 14);

module.exports = Object.freeze({
  version: [major, minor],
  /** Other releases may have a way to load code that the shim does not check. */
  isSupported: (major === 20 && minor >= 19) || (major === 22 && minor >= 12) || major === 24 || major === 26,
  /** True if `POLICY_HOOK_ALLOW_UNTESTED_NODE` can allow this release. The enforcer checks that variable. */
  mayRunUntested: major > 22,
  hasHooksApi,
  /** True if Node removes the byte-order mark from a CommonJS file that is loaded by `import`. */
  decodesImportedCommonJs: hasHooksApi || major > 24 || (major === 24 && minor >= 13),
  /** True if `enableCompileCache` takes an options object. */
  hasCompileCacheOptions: major >= 24,
  /** True if `node:http` exports the same `WebSocket` as the global one. */
  hasWebSocketExport: major >= 22,
  /** In Node 22's loader thread, `module.registerHooks` exists but breaks every import. */
  hasHooksApiInLoaderThread: hasHooksApi && major >= 24,
});
