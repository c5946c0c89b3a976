#!/usr/bin/env node
'use strict';
const { hasHooksApi, home, loadAddon } = require('../lib/platform.js');

try {
  process.exitCode = loadAddon('command').main(process.argv.slice(2), process.execPath, home, hasHooksApi);
} catch (error) {
  console.error(`policy-hook: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 2;
}
