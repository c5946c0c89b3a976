'use strict';
// Builds the two addons, and puts them where lib/host/platform.js looks for this platform's.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.dirname(__dirname);
const ADDONS = { 'enforce.node': 'libpolicy_hook', 'command.node': 'libpolicy_cli' };

const output = path.resolve(root, process.env.CARGO_TARGET_DIR ?? 'target');
const cargo = ['build', '--release', '--locked', '--workspace', '--target-dir', output];
// Standard output stays clean for `npm pack`, which prints the tarball's name there.
const { status, error } = spawnSync('cargo', cargo, { cwd: root, stdio: ['ignore', 2, 2] });
if (error) console.error(`Cannot run cargo: ${error.message}. Install Rust 1.95 or later and try again.`);
if (status !== 0) process.exit(1);

const folder = path.join(root, 'native', `${process.platform}-${process.arch}`);
fs.mkdirSync(folder, { recursive: true });
for (const [addon, library] of Object.entries(ADDONS)) {
  // Writing over an addon in place would crash every process that has it open.
  const staged = path.join(folder, `${addon}.${process.pid}`);
  fs.copyFileSync(path.join(output, 'release', library + (process.platform === 'darwin' ? '.dylib' : '.so')), staged);
  fs.renameSync(staged, path.join(folder, addon));
}
