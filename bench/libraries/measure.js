'use strict';

/**
 * Prints the last result of `work`, and then the microseconds that one call takes once the code is warm.
 * @param {number} rounds
 * @param {() => unknown} work
 */
function measure(rounds, work) {
  for (let round = 0; round < rounds / 4; round++) work();
  let result;
  const start = process.hrtime.bigint();
  for (let round = 0; round < rounds; round++) result = work();
  console.log(`${result}\n${Number(process.hrtime.bigint() - start) / rounds / 1000}`);
}

module.exports = { measure };
