'use strict';
// `host/` holds what the routes share. It imports nothing from them.
//
//   The addon       addon.js, platform.js, start.js, source.js, env-file.js, addon-types.d.ts
//   Node itself     version.js, thread.js, other-tools.js
//   Who is calling  caller.js, which builds on stack.js and formatting.js
//   Helpers         intrinsics.js, wrap.js, builtins.js, import-steps.js, deprecation.js, errors.js, paths.js,
//                   env-pairs.js
//
// This file loads the enforcer, which is the Rust addon that makes every decision. The enforcer starts to read the
// manifest at once, on its own thread, while the rest of the shim loads.
//
// Calls that often throw a refusal end in the comment `node-do-not-add-exception-line`. It stops Node from printing our
// source line above the error message.
const { home, loadAddon } = require('./platform.js');
const { isSupported, mayRunUntested } = require('./version.js');

if (!isSupported && !mayRunUntested) {
  throw new Error(`policy-hook does not support Node ${process.versions.node}. Use 20.19+, 22.12+, 24 or 26.`);
}

const enforcer = Object.freeze(loadAddon('enforce'));
const { env } = process;
enforcer.prepare({
  home,
  manifest: env.POLICY_HOOK_MANIFEST,
  pin: env.POLICY_HOOK_INTEGRITY,
  launchers: env.POLICY_HOOK_LAUNCHERS,
  inherited: env.POLICY_HOOK_INHERITED,
  journal: env.POLICY_HOOK_JOURNAL || undefined,
  learnsOutbound: !!env.POLICY_HOOK_LEARNS_OUTBOUND,
  firstStart: env.POLICY_HOOK_FIRST_START,
  learnsFiles: !!env.POLICY_HOOK_LEARNS_FILES,
  files: env.POLICY_HOOK_FILES,
  log: env.POLICY_HOOK_LOG,
  cache: env.POLICY_HOOK_CACHE,
  hasWarnedOfCache: !!env.POLICY_HOOK_CACHE_WARNED,
  warm: env.POLICY_HOOK_WARM || undefined,
  allowsUntestedNode: env.POLICY_HOOK_ALLOW_UNTESTED_NODE === '1',
  isCommand: !!env.POLICY_HOOK_COMMAND,
});

module.exports = Object.freeze({ enforcer });
