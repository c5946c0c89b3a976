'use strict';
// Children from `fork`, `cluster` and the test runner, and all of a launcher's, start under the policy.
const { enforcer } = require('../host/addon.js');
const { nodeOptionsIn } = require('../host/env-file.js');
const { envFromPairs } = require('../host/env-pairs.js');
const { apply, fromJson, includes, isArray, list, strings, toJson } = require('../host/intrinsics.js');

const { env } = process;

/** How many of a forked child's arguments are options. Nothing for any other child. @param {any} options */
function execArgvLengthOf({ execPath, execArgv, file, stdio }) {
  // Wrappers of `spawn` pass `execPath` on too, but with another program or without a channel.
  if (execPath !== file || !isArray(stdio) || !includes(stdio, 'ipc')) return undefined;
  const given = execArgv || process.execArgv;
  // `fork` leaves out `-e` and its text.
  return given.length - (given === process.execArgv && includes(given, /** @type {any} */ (process)._eval) ? 2 : 0);
}

/** @param {{ file: unknown, args: unknown[], envPairs: unknown[], cwd?: unknown }} child @param {number} [execArgvLength] */
function plan({ file, args, envPairs, cwd }, execArgvLength) {
  const request = {
    file: `${file}`,
    args: strings(args),
    envPairs: strings(envPairs),
    cwd: typeof cwd === 'string' ? cwd : undefined,
    execArgvLength,
    testContext: env.NODE_TEST_CONTEXT,
  };
  return fromJson(enforcer.planChild(toJson(request), nodeOptionsIn));
}

/** @param {any} builtin @param {boolean} isLauncher */
function guardChildren({ ChildProcess: { prototype } }, isLauncher) {
  // Any other child that preloads us through NODE_OPTIONS learns from this which manifest to expect.
  if (!isLauncher) env.POLICY_HOOK_INHERITED = enforcer.inheritance();

  const inheritedSpawn = prototype.spawn;
  prototype.spawn = function spawn(/** @type {any} */ given) {
    const options = { __proto__: null, ...given };
    const planned = isArray(options.args) && isArray(options.envPairs) && plan(options, execArgvLengthOf(options));
    return apply(inheritedSpawn, this, [planned ? { __proto__: null, ...options, ...planned } : given]);
  };
}

/** @param {unknown} file @param {any} options With an `env` of the launcher's own making. */
function withPolicy(file, options) {
  const envPairs = list();
  for (const name in options.env) {
    if (options.env[name] !== undefined) envPairs[envPairs.length] = `${name}=${options.env[name]}`;
  }
  return { ...options, env: envFromPairs(plan({ file, args: [file], envPairs })?.envPairs ?? envPairs) };
}

/** These do not pass `ChildProcess`. Without an `env`, they inherit the policy as it is. @param {any} builtin */
function guardSyncChildren(builtin) {
  for (const name of ['execFileSync', 'execSync', 'spawnSync']) {
    const inherited = builtin[name];
    builtin[name] = (/** @type {any[]} */ ...args) =>
      inherited(...args.map((arg) => (typeof arg === 'object' && arg?.env ? withPolicy(args[0], arg) : arg)));
  }
}

module.exports = Object.freeze({ guardChildren, guardSyncChildren });
