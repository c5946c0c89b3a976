'use strict';
// Lets a route patch a builtin module just before the application first receives it. Loading those builtins at start-up
// would slow every program.
const { dictionary, slice, startsWith } = require('./intrinsics.js');

/** @type {Record<string, (() => void) | undefined>} */
const pendingGuards = dictionary();

/**
 * Runs `guard` once, before the application first receives any of the named builtins.
 * @param {string[]} names Builtin names, without `node:`.
 * @param {() => void} guard
 */
function beforeFirstUse(names, guard) {
  let isDone = false;
  for (const name of names) {
    const earlier = pendingGuards[name];
    pendingGuards[name] = () => {
      earlier?.();
      if (!isDone) guard();
      isDone = true;
      pendingGuards[name] = undefined;
    };
  }
}

/**
 * Runs the pending guards of a builtin. Every route calls this before it returns a builtin to the application.
 * @param {string} specifier
 */
function guardBuiltin(specifier) {
  pendingGuards[startsWith(specifier, 'node:') ? slice(specifier, 5) : specifier]?.();
}

module.exports = Object.freeze({ beforeFirstUse, guardBuiltin });
