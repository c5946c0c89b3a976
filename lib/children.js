'use strict';
// Children from `fork`, `cluster` and the test runner start under this process's manifest.
const { addon, intrinsics } = require('./thread.js');

const { apply, includes, isArray, startsWith } = intrinsics;
const { env, execPath } = process;

/** How many of a child's arguments are options for Node; nothing if it is not ours to guard. @param {any} options */
function countOptions({ execPath: forked, execArgv, file, args, envPairs, stdio }) {
  // Wrappers of `spawn` pass `execPath` on too, but with another program or without a channel.
  if (forked === file && isArray(stdio) && includes(stdio, 'ipc')) return (execArgv || process.execArgv).length;
  if (file !== execPath) return undefined;
  for (let i = 0; i < envPairs.length; i++) {
    if (startsWith(envPairs[i], 'NODE_TEST_CONTEXT=') && envPairs[i] !== `NODE_TEST_CONTEXT=${env.NODE_TEST_CONTEXT}`) {
      return args.length;
    }
  }
  return undefined;
}

/** @param {string[]} args The program's name, `count` options for Node, then the rest. @param {number} count */
function lead(args, count) {
  const options = [];
  for (let i = 1; i <= count && i < args.length; i++) options[i - 1] = args[i];
  const led = addon.leadOptions(options);
  const result = [args[0]];
  for (let i = 0; i < led.length; i++) result[result.length] = led[i];
  for (let i = count + 1; i < args.length; i++) result[result.length] = args[i];
  return result;
}

/** @param {any} builtin */
function guardChildren({ ChildProcess: { prototype } }) {
  // Any other child that preloads us through NODE_OPTIONS learns from this which manifest to expect.
  env.POLICY_HOOK_INHERITED = addon.bequest();

  const inheritedSpawn = prototype.spawn;
  prototype.spawn = function spawn(/** @type {any} */ given) {
    const options = { __proto__: null, ...given };
    const count = isArray(options.args) && isArray(options.envPairs) ? countOptions(options) : undefined;
    if (count === undefined) return apply(inheritedSpawn, this, [given]);
    options.args = lead(options.args, count);
    options.envPairs = addon.childEnvironment(options.envPairs);
    return apply(inheritedSpawn, this, [options]);
  };
}

module.exports = Object.freeze({ guardChildren });
