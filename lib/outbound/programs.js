'use strict';
// Checks every way to start a program: `spawn`, `spawnSync` and `process.execve`. Each argument is read only once, so a
// getter cannot give Node a different value from the one that was checked.
const { enforcer } = require('../host/addon.js');
const { nearestUserScript } = require('../host/caller.js');
const { nodeOptionsIn } = require('../host/env-file.js');
const { envFromPairs } = require('../host/env-pairs.js');
const {
  apply,
  freeze,
  fromJson,
  indexOf,
  isArray,
  keys,
  bareArray,
  copyStrings,
  toJson,
  wellFormed,
} = require('../host/intrinsics.js');
const { UV_EACCES, UV_ENOENT, errnoFor } = require('./failure.js');

/** @import { WrappedMethod } from './bindings.js' */

/**
 * Returns the file, arguments and environment to start. The file is `null` if there is no such program. Throws if the
 * program is refused.
 * @param {Function} boundary
 * @param {{ file: unknown, args: unknown, envPairs: unknown, cwd?: unknown }} start
 */
function planProgram(boundary, { file, args, envPairs, cwd }, isExposed = false) {
  const request = {
    file: wellFormed(`${file}`),
    args: isArray(args) ? copyStrings(args) : bareArray(),
    envPairs: isArray(envPairs) ? copyStrings(envPairs) : undefined,
    cwd: typeof cwd === 'string' ? wellFormed(cwd) : undefined,
    isExposed,
    caller: nearestUserScript(boundary),
  };
  const planned = fromJson(enforcer.planStart(toJson(request), nodeOptionsIn));
  return { file: planned.file, args: planned.args, envPairs: planned.envPairs, cwd: request.cwd };
}

/** @param {unknown} error */
const messageOf = (error) => `${/** @type {Error} */ (error).message}`;

/**
 * Makes the child emit the refusal as an `error` event. Node emits that event for only a few error numbers and throws
 * for the rest. So this returns EACCES, and substitutes our own number when Node reports the exit.
 * @param {any} handle
 * @param {string} message
 */
function failOnExit(handle, message) {
  const { onexit } = handle;
  handle.onexit = () => apply(onexit, handle, [errnoFor(message)]);
  return UV_EACCES;
}

/**
 * A file name that always fails to start. Spawning it makes Node open the child's streams, which then end at once, as
 * they do for any program that cannot start.
 */
const NO_PROGRAM = '';

/** @param {WrappedMethod} call */
function wrapSpawn({ original, boundary }) {
  /**
   * @this {unknown}
   * @param {any[]} given An options object or, in later releases of Node, the file, arguments, directory and
   *   environment.
   */
  return function spawn(...given) {
    const hasOptions = typeof given[0] === 'object';
    const options = hasOptions
      ? { __proto__: null, ...given[0] }
      : { file: given[0], args: given[1], cwd: given[2], envPairs: given[3] };
    /** @param {any} planned */
    const start = (planned) => {
      if (hasOptions) return apply(original, this, [{ __proto__: null, ...options, ...planned }]);
      const { file, args, cwd, envPairs } = planned;
      return apply(original, this, [file, args, cwd, envPairs, given[4], given[5], given[6], given[7]]);
    };
    const failingStart = { file: NO_PROGRAM, args: [NO_PROGRAM], cwd: undefined, envPairs: [] };
    let planned;
    try {
      planned = planProgram(boundary, options);
    } catch (error) {
      start(failingStart);
      return failOnExit(this, messageOf(error));
    }
    return start(planned.file === null ? failingStart : planned);
  };
}

/** @param {WrappedMethod} call */
function wrapSpawnSync({ original, boundary }) {
  /**
   * @this {unknown}
   * @param {any} given
   */
  return function spawn(given) {
    const options = { __proto__: null, ...given };
    // Of the spawn bindings, only this one accepts a Buffer as `cwd`.
    if (options.cwd !== undefined && options.cwd !== null) options.cwd = `${options.cwd}`;
    /** @param {number} error */
    const failure = (error) => ({ error, status: null, signal: null, output: null, pid: 0 });
    let planned;
    try {
      planned = planProgram(boundary, options);
    } catch (error) {
      return failure(errnoFor(messageOf(error)));
    }
    if (planned.file === null) return failure(UV_ENOENT);
    return apply(original, this, [{ __proto__: null, ...options, ...planned }]);
  };
}

/**
 * @param {WrappedMethod} call
 * @param {NodeJS.ProcessEnv} processEnv
 */
function wrapExecve({ original, boundary }, processEnv) {
  const isText = (/** @type {unknown} */ value) => typeof value === 'string' && indexOf(value, '\0') === -1;
  /**
   * @this {unknown}
   * @param {unknown} file
   * @param {unknown} args
   * @param {any} env
   */
  return function execve(file, args = [], env = processEnv) {
    // Let Node throw its usual errors for invalid arguments. Further down it gets copies, so that a getter cannot make
    // an invalid value valid after we have skipped the check.
    if (typeof file !== 'string' || !isArray(args) || typeof env !== 'object' || env === null || isArray(env)) {
      return apply(original, this, [file, args, env]);
    }
    const argsCopy = bareArray();
    const variables = { __proto__: null, ...env };
    const names = keys(variables);
    const envPairs = bareArray();
    let isValid = true;
    for (let i = 0; i < args.length; i++) isValid = isText((argsCopy[i] = args[i])) && isValid;
    for (let i = 0; i < names.length; i++) {
      if (isText(names[i]) && isText(variables[names[i]])) envPairs[i] = `${names[i]}=${variables[names[i]]}`;
      else isValid = false;
    }
    if (!isValid) return apply(original, this, [file, argsCopy, variables]);

    // A subscriber to this channel receives the arguments and the environment, and could change them after the check.
    const isExposed = require('node:diagnostics_channel').hasSubscribers('process.execve');
    const path = indexOf(file, '/') === -1 ? `./${file}` : file;
    const planned = planProgram(boundary, { file: path, args: argsCopy, envPairs }, isExposed);
    return apply(original, this, [planned.file, freeze(planned.args), envFromPairs(planned.envPairs)]);
  };
}

module.exports = freeze({ wrapExecve, wrapSpawn, wrapSpawnSync });
