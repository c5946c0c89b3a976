'use strict';
// The enforcer. It begins to load the manifest at once, on a thread of its own, while the rest of the shim loads.
// Where a call of it often refuses, a comment keeps Node from printing that line above the message.
const { home, loadAddon } = require('./platform.js');
const { isSupported, mayBeTried } = require('./version.js');

if (!isSupported && !mayBeTried) {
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
  log: env.POLICY_HOOK_LOG,
  cache: env.POLICY_HOOK_CACHE,
  hasWarnedOfCache: !!env.POLICY_HOOK_CACHE_WARNED,
  warm: env.POLICY_HOOK_WARM || undefined,
  allowsUntestedNode: env.POLICY_HOOK_ALLOW_UNTESTED_NODE === '1',
  isCommand: !!env.POLICY_HOOK_COMMAND,
});

module.exports = Object.freeze({ enforcer });
