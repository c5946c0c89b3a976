'use strict';
// Runs clippy on the code that only Windows compiles.
const { cargo } = require('./compile.js');

// For this target, that lint misses a `const` which is there.
const flags = ['-D', 'warnings', '-A', 'clippy::missing_const_for_thread_local'];
cargo('clippy', ['win32-x64'], ['--', ...flags]);
