'use strict';
// What this release of Node offers. Nothing else in the shim looks at its number.

const [major, minor, patch] = process.versions.node.split('.').map(Number);

/** Before 22.22.3, 24.14 and 25.7, `module.registerHooks` is missing, or skips or repeats some calls. */
const hasHooksApi =
  major === 22
    ? minor > 22 || (minor === 22 && patch >= 3)
    : major > 25 || (major === 25 && minor >= 7) || (major === 24 && minor >= 14);

module.exports = Object.freeze({
  version: [major, minor],
  /** Another release may have a route that nothing here checks. */
  isSupported: (major === 20 && minor >= 19) || (major === 22 && minor >= 12) || major === 24 || major === 26,
  /** The enforcer says whether an unsupported release from here on may be tried. */
  mayBeTried: major > 22,
  hasHooksApi,
  /** Whether an imported CommonJS file is compiled as `import` decodes it: without its byte-order mark. */
  decodesImportedCommonJs: hasHooksApi || major > 24 || (major === 24 && minor >= 13),
  /** Whether `enableCompileCache` takes an object. */
  hasCompileCacheOptions: major >= 24,
  /** Whether `node:http` has the global `WebSocket` too. */
  hasWebSocketExport: major >= 22,
  /** In Node 22's loader thread the API exists, but breaks every import. */
  hasHooksApiInLoaderThread: hasHooksApi && major >= 24,
});
