'use strict';
// The parts of `process` that read or write the whole environment.
const { apply, define, describe, hasOwn } = require('../host/intrinsics.js');
const { looksLike, wrap } = require('../host/wrap.js');
const { envGuard } = require('./env.js');
const { check, holderOf } = require('./holder.js');
const { handOut } = require('./properties.js');

/** With these, Node writes a report later, or elsewhere. */
const REPORT_SETTINGS = ['directory', 'filename', 'reportOnFatalError', 'reportOnSignal', 'reportOnUncaughtException'];

/** @param {Function} boundary @param {string} name What the caller knows it as. @param {string} action */
function checkWholeEnv(boundary, name, action) {
  check(holderOf(boundary, name), 'whole', action, boundary, name);
}

/** @param {any} owner @param {string} method @param {string} action */
function requireWholeEnv(owner, method, action) {
  wrap(owner, method, (inherited) => {
    const guarded = (/** @type {unknown[]} */ ...args) => {
      checkWholeEnv(guarded, method, action);
      return apply(inherited, owner, args);
    };
    return guarded;
  });
}

/** @param {any} report @param {string} name */
function guardSetting(report, name) {
  const inherited = /** @type {Function} */ (describe(report, name)?.set);
  const set = (/** @type {unknown} */ value) => {
    if (value !== false && value !== report[name]) {
      checkWholeEnv(set, 'report', `set process.report.${name}, since a report lists process.env`);
    }
    apply(inherited, report, [value]);
  };
  define(report, name, { set: looksLike(inherited, set) });
}

/** Each worker has a report of its own inside. @param {any} made @param {import('./holder.js').Holder} holder */
function hideVariables(made, holder) {
  if (hasOwn(made, 'environmentVariables')) {
    made.environmentVariables = handOut(envGuard, holder, made.environmentVariables);
  }
  const workers = hasOwn(made, 'workers') ? made.workers : [];
  for (let i = 0; i < workers.length; i++) hideVariables(workers[i], holder);
  return made;
}

function guardReports() {
  const { report } = process;
  // Packages ask for a report to learn which C library there is, and need no variable for that.
  wrap(report, 'getReport', (inherited) => {
    const getReport = (/** @type {unknown[]} */ ...args) =>
      hideVariables(apply(inherited, report, args), holderOf(getReport, 'getReport'));
    return getReport;
  });
  requireWholeEnv(report, 'writeReport', 'write a report, which lists process.env');
  for (const name of REPORT_SETTINGS) guardSetting(report, name);
  requireWholeEnv(process, 'loadEnvFile', 'load an env file');
}

module.exports = Object.freeze({ guardReports });
