'use strict';
// Every worker starts with this package as its first preload, whatever its options say.
const { EVAL_OWNER, addon, intrinsics } = require('./thread.js');
const { callerOf } = require('./caller.js');

const { Proxy, construct, isArray, keys } = intrinsics;
const { env: processEnv } = process;
const startingArgv = [...process.execArgv];
const startingOptions = processEnv.NODE_OPTIONS ?? '';

/** @param {string | undefined} value */
function setNodeOptions(value) {
  if (value) processEnv.NODE_OPTIONS = value;
  else delete processEnv.NODE_OPTIONS;
}

/** A copy that no getter can change once we have looked at it. @param {any} env */
function settle(env) {
  const copy = /** @type {Record<string, string>} */ (/** @type {unknown} */ ({ __proto__: null }));
  const names = keys(env);
  for (let i = 0; i < names.length; i++) copy[names[i]] = `${env[names[i]]}`;
  return copy;
}

/**
 * A worker inherits all of its parent's options, but when they are listed Node rejects those that belong to
 * the whole process. They hold anyway, so they are dropped.
 * @param {(execArgv: string[]) => object} start
 */
function startInheriting(start) {
  for (let words = startingArgv; ;) {
    try {
      return start(words);
    } catch (error) {
      const { code, message } = /** @type {NodeJS.ErrnoException} */ (error);
      const fewer = code === 'ERR_WORKER_INVALID_EXEC_ARGV' ? addon.withoutRejected(words, message) : words;
      if (fewer.length === words.length) throw error;
      words = fewer;
    }
  }
}

/** @param {typeof import('node:worker_threads')} builtin */
function guardWorkers(builtin) {
  const { Worker, getEnvironmentData, setEnvironmentData } = builtin;

  /** @param {Function} target @param {any[]} args @param {Function} newTarget */
  function startWorker(target, args, newTarget) {
    const options = args.length > 1 && args[1] !== undefined ? args[1] : { __proto__: null };
    const { execArgv, eval: isEval, env: given } = options;
    const hasOwnEnv = typeof given === 'object' && given !== null && given !== processEnv;
    const env = hasOwnEnv ? settle(given) : given;
    const current = processEnv.NODE_OPTIONS;
    const nodeOptions = addon.leadNodeOptions(
      (hasOwnEnv ? env.NODE_OPTIONS : execArgv ? current : startingOptions) ?? '',
    );
    if (hasOwnEnv && nodeOptions) env.NODE_OPTIONS = nodeOptions;

    const start = (/** @type {any} */ words) =>
      construct(
        target,
        [
          args[0],
          {
            __proto__: options,
            env,
            eval: isEval,
            execArgv: isArray(words) ? addon.leadOptions(words) : words,
          },
        ],
        newTarget,
      );
    const ownOwner = /** @type {any} */ (getEnvironmentData(EVAL_OWNER));
    setEnvironmentData(EVAL_OWNER, /** @type {any} */ (isEval ? addon.ownerOf(callerOf(startWorker)) : undefined));
    // Node reads the worker's options from here while it constructs it.
    setNodeOptions(nodeOptions);
    try {
      return execArgv ? start(execArgv) : startInheriting(start);
    } finally {
      setNodeOptions(current);
      setEnvironmentData(EVAL_OWNER, ownOwner);
    }
  }

  // A subclass would leave the unguarded class within reach, as its prototype.
  const guarded = new Proxy(Worker, /** @type {any} */ ({ __proto__: null, construct: startWorker }));
  Worker.prototype.constructor = guarded;
  builtin.Worker = guarded;
}

module.exports = Object.freeze({ guardWorkers });
