#!/usr/bin/env node
'use strict';
const { home, loadAddon } = require('../lib/addon.js');

try {
  process.exitCode = loadAddon('command').main(process.argv.slice(2), process.execPath, home);
} catch (error) {
  console.error(`policy-hook: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 2;
}
