'use strict';
// Builds the two addons, puts them where lib/host/platform.js looks for this platform's, and bundles the shim.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { platformsToTry } = require('../lib/host/platform.js');
const { copyAddons } = require('./addons.js');
const { writeBundle } = require('./bundle.js');

const root = path.dirname(__dirname);
const [platform] = platformsToTry();
// Rust links musl statically unless it is told not to, and then cannot make a shared library.
if (platform.endsWith('-musl')) process.env.RUSTFLAGS = `${process.env.RUSTFLAGS ?? ''} -Ctarget-feature=-crt-static`;

const output = path.resolve(root, process.env.CARGO_TARGET_DIR ?? 'target');
const cargo = ['build', '--release', '--locked', '--workspace', '--target-dir', output];
// Standard output stays clean for `npm pack`, which prints the tarball's name there.
const { status, error } = spawnSync('cargo', cargo, { cwd: root, stdio: ['ignore', 2, 2] });
if (error) console.error(`Cannot run cargo: ${error.message}. Install Rust 1.95 or later and try again.`);
if (status !== 0) process.exit(1);

copyAddons(path.join(output, 'release'), path.join(root, 'native', platform));
writeBundle(root);
