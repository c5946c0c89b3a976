'use strict';
// Runs clippy on the code that only Windows compiles.
const { cargoFor } = require('./compile.js');

cargoFor(['win32-x64'])('win32-x64', 'clippy', ['--', '-D', 'warnings']);
