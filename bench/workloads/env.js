'use strict';
// Prints the microseconds that one read of a variable takes.
const ROUNDS = 200_000;

let found = 0;
const start = process.hrtime.bigint();
for (let round = 0; round < ROUNDS; round++) if (process.env.NODE_ENV) found++;
console.log(`${found}\n${Number(process.hrtime.bigint() - start) / ROUNDS / 1000}`);
