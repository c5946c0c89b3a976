'use strict';
// Runs clippy on the code that only Windows compiles.
const { cargoFor } = require('./compile.js');

// For this target, that lint misses a `const` which is there.
const flags = ['-D', 'warnings', '-A', 'clippy::missing_const_for_thread_local'];
cargoFor(['win32-x64'])('win32-x64', 'clippy', ['--', ...flags]);
