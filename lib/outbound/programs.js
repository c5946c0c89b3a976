'use strict';
// Every way to start or become a program. Each value is read once, so Node gets what was checked.
const { enforcer } = require('../host/addon.js');
const { userOf } = require('../host/caller.js');
const { nodeOptionsIn } = require('../host/env-file.js');
const { envFromPairs } = require('../host/env-pairs.js');
const {
  apply,
  freeze,
  fromJson,
  indexOf,
  isArray,
  keys,
  list,
  strings,
  toJson,
  wellFormed,
} = require('../host/intrinsics.js');
const { UV_EACCES, UV_ENOENT, errnoFor } = require('./failure.js');

/** @import { Call } from './bindings.js' */

/**
 * Throws if the program is refused.
 * @param {Function} boundary @param {{ file: unknown, args: unknown, envPairs: unknown, cwd?: unknown }} start
 */
function plan(boundary, { file, args, envPairs, cwd }, isExposed = false) {
  const request = {
    file: wellFormed(`${file}`),
    args: isArray(args) ? strings(args) : list(),
    envPairs: isArray(envPairs) ? strings(envPairs) : undefined,
    cwd: typeof cwd === 'string' ? wellFormed(cwd) : undefined,
    isExposed,
    caller: userOf(boundary),
  };
  const planned = fromJson(enforcer.planStart(toJson(request), nodeOptionsIn));
  return { file: planned.file, args: planned.args, envPairs: planned.envPairs, cwd: request.cwd };
}

/** @param {unknown} error */
const messageOf = (error) => `${/** @type {Error} */ (error).message}`;

/** Node emits `error` for only a few numbers, and throws for the rest. So ours follows with the exit. @param {any} handle @param {string} message */
function failOnExit(handle, message) {
  const { onexit } = handle;
  handle.onexit = () => apply(onexit, handle, [errnoFor(message)]);
  return UV_EACCES;
}

/** Node gives a child that could not start streams that end at once, but only if they have been opened. */
const NO_PROGRAM = '';

/** @param {Call} call */
function checkingSpawn({ inherited, boundary }) {
  /** @this {unknown} @param {any[]} given Options, or in later releases the file, arguments, folder and environment. */
  return function spawn(...given) {
    const hasOptions = typeof given[0] === 'object';
    const options = hasOptions
      ? { __proto__: null, ...given[0] }
      : { file: given[0], args: given[1], cwd: given[2], envPairs: given[3] };
    /** @param {any} planned */
    const start = (planned) => {
      if (hasOptions) return apply(inherited, this, [{ __proto__: null, ...options, ...planned }]);
      const { file, args, cwd, envPairs } = planned;
      return apply(inherited, this, [file, args, cwd, envPairs, given[4], given[5], given[6], given[7]]);
    };
    const nothing = { file: NO_PROGRAM, args: [NO_PROGRAM], cwd: undefined, envPairs: [] };
    let planned;
    try {
      planned = plan(boundary, options);
    } catch (error) {
      start(nothing);
      return failOnExit(this, messageOf(error));
    }
    return start(planned.file === null ? nothing : planned);
  };
}

/** @param {Call} call */
function checkingSpawnSync({ inherited, boundary }) {
  /** @this {unknown} @param {any} given */
  return function spawn(given) {
    const options = { __proto__: null, ...given };
    // Only this binding takes a Buffer.
    if (options.cwd !== undefined && options.cwd !== null) options.cwd = `${options.cwd}`;
    /** @param {number} error */
    const failure = (error) => ({ error, status: null, signal: null, output: null, pid: 0 });
    let planned;
    try {
      planned = plan(boundary, options);
    } catch (error) {
      return failure(errnoFor(messageOf(error)));
    }
    if (planned.file === null) return failure(UV_ENOENT);
    return apply(inherited, this, [{ __proto__: null, ...options, ...planned }]);
  };
}

/** @param {Call} call @param {NodeJS.ProcessEnv} processEnv */
function checkingExecve({ inherited, boundary }, processEnv) {
  const isText = (/** @type {unknown} */ value) => typeof value === 'string' && indexOf(value, '\0') === -1;
  /** @this {unknown} @param {unknown} file @param {unknown} args @param {any} env */
  return function execve(file, args = [], env = processEnv) {
    // Node throws its own errors for what is wrong. It gets copies, which cannot turn right meanwhile.
    if (typeof file !== 'string' || !isArray(args) || typeof env !== 'object' || env === null || isArray(env)) {
      return apply(inherited, this, [file, args, env]);
    }
    const words = list();
    const variables = { __proto__: null, ...env };
    const names = keys(variables);
    const envPairs = list();
    let isValid = true;
    for (let i = 0; i < args.length; i++) isValid = isText((words[i] = args[i])) && isValid;
    for (let i = 0; i < names.length; i++) {
      if (isText(names[i]) && isText(variables[names[i]])) envPairs[i] = `${names[i]}=${variables[names[i]]}`;
      else isValid = false;
    }
    if (!isValid) return apply(inherited, this, [file, words, variables]);

    // A subscriber is handed the arguments and the environment, and may change them.
    const isExposed = require('node:diagnostics_channel').hasSubscribers('process.execve');
    const path = indexOf(file, '/') === -1 ? `./${file}` : file;
    const planned = plan(boundary, { file: path, args: words, envPairs }, isExposed);
    return apply(inherited, this, [planned.file, freeze(planned.args), envFromPairs(planned.envPairs)]);
  };
}

module.exports = freeze({ checkingExecve, checkingSpawn, checkingSpawnSync });
