'use strict';
// Lets a route guard a builtin just before it is first handed out. Loading each at the start would slow every program.
const { dictionary, slice, startsWith } = require('./intrinsics.js');

/** @type {Record<string, (() => void) | undefined>} */
const guards = dictionary();

/** @param {string[]} names The builtins that lead to what `guard` protects. @param {() => void} guard */
function beforeFirstUse(names, guard) {
  let isDone = false;
  for (const name of names) {
    const earlier = guards[name];
    guards[name] = () => {
      earlier?.();
      if (!isDone) guard();
      isDone = true;
      guards[name] = undefined;
    };
  }
}

/** Every route calls this before it hands out a builtin. @param {string} specifier */
function guardBuiltin(specifier) {
  guards[startsWith(specifier, 'node:') ? slice(specifier, 5) : specifier]?.();
}

module.exports = Object.freeze({ beforeFirstUse, guardBuiltin });
