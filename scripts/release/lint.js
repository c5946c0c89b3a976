'use strict';
// Runs clippy on the code that only Windows compiles.
const { cargo } = require('./compile.js');

// On this target, clippy wrongly reports thread locals that already have a `const` initializer.
const flags = ['-D', 'warnings', '-A', 'clippy::missing_const_for_thread_local'];
cargo('clippy', ['win32-x64'], ['--', ...flags]);
