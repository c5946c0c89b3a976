'use strict';

/** Returns random choice functions that give the same sequence on every run for the same seed. */
function seeded(seed) {
  let state = seed;
  const next = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
  const pick = (...choices) => choices[Math.floor(next() * choices.length)];
  const some = (choices, share) => choices.filter(() => next() < share);
  return { pick, some };
}

module.exports = { seeded };
