#!/usr/bin/env node
'use strict';
// The `policy-hook` command. All of its logic is in the `command.node` addon.
const { nodeOptionsIn } = require('../lib/host/env-file.js');
const { home, loadAddon } = require('../lib/host/platform.js');
const { hasHooksApi, version } = require('../lib/host/version.js');

try {
  const { main } = loadAddon('command');
  process.exitCode = main(process.argv.slice(2), process.execPath, version, home, hasHooksApi, nodeOptionsIn);
} catch (error) {
  console.error(`policy-hook: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 2;
}
