'use strict';
// Prints the nanoseconds that a `require` takes once its module is loaded.
const ROUNDS = 200_000;
const specifier = process.argv[2];

require(specifier);
const start = process.hrtime.bigint();
for (let round = 0; round < ROUNDS; round++) require(specifier);
console.log(Number(process.hrtime.bigint() - start) / ROUNDS);
// Names the builtin, so that the generated manifest grants it.
require('path');
