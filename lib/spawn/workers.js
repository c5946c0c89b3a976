'use strict';
// Makes every worker start with policy-hook as its first preload, whatever its options say.
const { enforcer } = require('../host/addon.js');
const { callerOf } = require('../host/caller.js');
const {
  Proxy,
  construct,
  dictionary,
  fromJson,
  isArray,
  keys,
  bareArray,
  copyStrings,
  toJson,
} = require('../host/intrinsics.js');
const { WORKER_DATA, workerData } = require('../host/thread.js');

const { env: processEnv } = process;

/**
 * @param {NodeJS.ProcessEnv} env
 * @param {string | null | undefined} value
 */
function setNodeOptions(env, value) {
  if (typeof value === 'string') env.NODE_OPTIONS = value;
  else delete env.NODE_OPTIONS;
}

/**
 * Copies `env`, so that a getter cannot change a value after it has been checked.
 * @param {any} env
 * @returns {NodeJS.ProcessEnv}
 */
function copyOf(env) {
  const copy = dictionary();
  const names = keys(env);
  for (let i = 0; i < names.length; i++) copy[names[i]] = `${env[names[i]]}`;
  return copy;
}

/** @param {typeof import('node:worker_threads')} builtin */
function guardWorkers(builtin) {
  const { SHARE_ENV, Worker, setEnvironmentData } = builtin;

  /**
   * @param {Function} target
   * @param {any[]} args
   * @param {Function} newTarget
   */
  function startWorker(target, args, newTarget) {
    const options = args.length > 1 && args[1] !== undefined ? args[1] : dictionary();
    const { execArgv, env: givenEnv } = options;
    const hasOwnEnv = typeof givenEnv === 'object' && givenEnv !== null;
    const env = hasOwnEnv ? copyOf(givenEnv) : givenEnv;
    /** @param {unknown} workerArgv */
    const start = (workerArgv) =>
      construct(target, [args[0], { __proto__: options, env, execArgv: workerArgv }], newTarget);
    // Let Node throw its usual error for an invalid `execArgv`.
    if (execArgv && !isArray(execArgv)) return start(execArgv);

    // Node reads the worker's NODE_OPTIONS from this object while it constructs the worker.
    const variables = hasOwnEnv ? env : processEnv;
    const request = {
      execArgv: execArgv ? copyStrings(execArgv) : undefined,
      hasOwnEnv,
      sharesEnv: env === SHARE_ENV,
      nodeOptions: variables.NODE_OPTIONS,
      caller: callerOf(startWorker, 'Worker'),
      rejections: bareArray(),
    };
    // Node rejects options in `execArgv` that apply to the whole process, and only its error says which those are. So
    // retry with that error until the worker starts or the plan stops changing.
    for (let rejectedLength = Infinity, rejection; ;) {
      const plan = fromJson(enforcer.planWorker(toJson(request)));
      if (plan.execArgv?.length === rejectedLength) throw rejection;
      setEnvironmentData(WORKER_DATA, plan.workerData);
      setNodeOptions(variables, plan.nodeOptions);
      try {
        return start(plan.execArgv ?? undefined);
      } catch (error) {
        const { code, message } = /** @type {NodeJS.ErrnoException} */ (error);
        if (code !== 'ERR_WORKER_INVALID_EXEC_ARGV' || plan.execArgv === null) throw error;
        request.rejections[request.rejections.length] = `${message}`;
        rejectedLength = plan.execArgv.length;
        rejection = error;
      } finally {
        setNodeOptions(variables, request.nodeOptions);
        setEnvironmentData(WORKER_DATA, /** @type {any} */ (workerData));
      }
    }
  }

  // A proxy is used because a subclass would expose the unguarded class as its prototype.
  const guarded = new Proxy(Worker, /** @type {any} */ ({ __proto__: null, construct: startWorker }));
  Worker.prototype.constructor = guarded;
  builtin.Worker = guarded;
}

module.exports = Object.freeze({ guardWorkers });
