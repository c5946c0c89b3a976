'use strict';
// Starts child processes under the policy: those from `fork`, `cluster` and the test runner, and every child of a
// launcher. A launcher is a Node program outside the project, such as npm or pm2, that starts the application.
const { enforcer } = require('../host/addon.js');
const { nodeOptionsIn } = require('../host/env-file.js');
const { envFromPairs } = require('../host/env-pairs.js');
const { apply, fromJson, includes, isArray, bareArray, copyStrings, toJson } = require('../host/intrinsics.js');

const { env } = process;

/**
 * Returns how many of a forked child's arguments are Node options, or `undefined` if the child is not forked.
 * @param {any} options
 */
function execArgvLengthOf({ execPath, execArgv, file, stdio }) {
  // Libraries that wrap `spawn` may also pass `execPath`, but with a different program or without an IPC channel.
  if (execPath !== file || !isArray(stdio) || !includes(stdio, 'ipc')) return undefined;
  const given = execArgv || process.execArgv;
  // `fork` leaves out `-e` and its text.
  return given.length - (given === process.execArgv && includes(given, /** @type {any} */ (process)._eval) ? 2 : 0);
}

/**
 * Returns the arguments and environment that put the child under the policy, or `null` to leave it as it is.
 * @param {{ file: unknown, args: unknown[], envPairs: unknown[], cwd?: unknown }} child
 * @param {number} [execArgvLength]
 */
function planFor({ file, args, envPairs, cwd }, execArgvLength) {
  const request = {
    file: `${file}`,
    args: copyStrings(args),
    envPairs: copyStrings(envPairs),
    cwd: typeof cwd === 'string' ? cwd : undefined,
    execArgvLength,
    testContext: env.NODE_TEST_CONTEXT,
  };
  return fromJson(enforcer.planChild(toJson(request), nodeOptionsIn));
}

/**
 * @param {any} builtin
 * @param {boolean} isLauncher
 */
function guardChildren({ ChildProcess: { prototype } }, isLauncher) {
  // A child that preloads policy-hook through NODE_OPTIONS learns from this variable which manifest to expect.
  if (!isLauncher) env.POLICY_HOOK_INHERITED = enforcer.inheritance();

  const originalSpawn = prototype.spawn;
  prototype.spawn = function spawn(/** @type {any} */ given) {
    const options = { __proto__: null, ...given };
    const planned = isArray(options.args) && isArray(options.envPairs) && planFor(options, execArgvLengthOf(options));
    return apply(originalSpawn, this, [planned ? { __proto__: null, ...options, ...planned } : given]);
  };
}

/**
 * Returns a copy of `options` whose `env` puts the child under the policy.
 * @param {unknown} file
 * @param {any} options Spawn options in which the launcher has set `env`.
 */
function withPolicy(file, options) {
  const envPairs = bareArray();
  for (const name in options.env) {
    if (options.env[name] !== undefined) envPairs[envPairs.length] = `${name}=${options.env[name]}`;
  }
  return { ...options, env: envFromPairs(planFor({ file, args: [file], envPairs })?.envPairs ?? envPairs) };
}

/**
 * Guards a launcher's synchronous calls, which do not use `ChildProcess`. A call without `env` needs no change, because
 * the child inherits the policy's environment variables.
 * @param {any} builtin
 */
function guardSyncChildren(builtin) {
  for (const name of ['execFileSync', 'execSync', 'spawnSync']) {
    const original = builtin[name];
    builtin[name] = (/** @type {any[]} */ ...args) =>
      original(...args.map((arg) => (typeof arg === 'object' && arg?.env ? withPolicy(args[0], arg) : arg)));
  }
}

module.exports = Object.freeze({ guardChildren, guardSyncChildren });
