'use strict';
// `npm run build`: builds both addons for this platform into `native/`, and bundles the shim. After an edit that
// touches only `lib/`, `npm run build:shim` is enough.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { platformsToTry } = require('../lib/host/platform.js');
const { copyAddons } = require('./addons.js');
const { writeBundle } = require('./bundle.js');

const root = path.dirname(__dirname);
const [platform] = platformsToTry();
// By default Rust links musl statically, and a shared library cannot be built that way.
if (platform.endsWith('-musl')) process.env.RUSTFLAGS = `${process.env.RUSTFLAGS ?? ''} -Ctarget-feature=-crt-static`;

const output = path.resolve(root, process.env.CARGO_TARGET_DIR ?? 'target');
const cargo = ['build', '--release', '--locked', '--workspace', '--target-dir', output];
// Cargo's output goes to stderr, because `npm pack` runs this script and prints the tarball's name on stdout.
const { status, error } = spawnSync('cargo', cargo, { cwd: root, stdio: ['ignore', 2, 2] });
if (error) console.error(`Cannot run cargo: ${error.message}. Install Rust 1.95 or later and try again.`);
if (status !== 0) process.exit(1);

copyAddons(path.join(output, 'release'), path.join(root, 'native', platform));
writeBundle(root);
