'use strict';
// Guards `process.report` and `process.loadEnvFile`, which read or write the whole environment.
const { apply, define, ownDescriptor, hasOwn } = require('../host/intrinsics.js');
const { looksLike, wrap } = require('../host/wrap.js');
const { envGuard } = require('./env.js');
const { checkGlobalUse, holderOf } = require('./holder.js');
const { valueForHolder } = require('./properties.js');

/** These settings make Node write a report later or to another place, and a report lists every variable. */
const REPORT_SETTINGS = ['directory', 'filename', 'reportOnFatalError', 'reportOnSignal', 'reportOnUncaughtException'];

/**
 * @param {Function} boundary
 * @param {string} name The name by which the caller's source refers to it.
 * @param {string} action
 */
function checkWholeEnv(boundary, name, action) {
  checkGlobalUse(holderOf(boundary, name), 'whole', action, boundary, name);
}

/**
 * @param {any} owner
 * @param {string} method
 * @param {string} action
 */
function requireWholeEnv(owner, method, action) {
  wrap(owner, method, (original) => {
    const guarded = (/** @type {unknown[]} */ ...args) => {
      checkWholeEnv(guarded, method, action);
      return apply(original, owner, args);
    };
    return guarded;
  });
}

/**
 * @param {any} report
 * @param {string} name
 */
function guardSetting(report, name) {
  const original = /** @type {Function} */ (ownDescriptor(report, name)?.set);
  const set = (/** @type {unknown} */ value) => {
    if (value !== false && value !== report[name]) {
      checkWholeEnv(set, 'report', `set process.report.${name}, since a report lists process.env`);
    }
    apply(original, report, [value]);
  };
  define(report, name, { set: looksLike(original, set) });
}

/**
 * Replaces the variables in a report with the holder's view, also in the nested report of each worker.
 * @param {any} report
 * @param {import('./holder.js').Holder} holder
 */
function hideVariables(report, holder) {
  if (hasOwn(report, 'environmentVariables')) {
    report.environmentVariables = valueForHolder(envGuard, holder, report.environmentVariables);
  }
  const workers = hasOwn(report, 'workers') ? report.workers : [];
  for (let i = 0; i < workers.length; i++) hideVariables(workers[i], holder);
  return report;
}

function guardReports() {
  const { report } = process;
  // Packages call `getReport` to detect the C library, so the call is allowed and only the variables are guarded.
  wrap(report, 'getReport', (original) => {
    const getReport = (/** @type {unknown[]} */ ...args) =>
      hideVariables(apply(original, report, args), holderOf(getReport, 'getReport'));
    return getReport;
  });
  requireWholeEnv(report, 'writeReport', 'write a report, which lists process.env');
  for (const name of REPORT_SETTINGS) guardSetting(report, name);
  requireWholeEnv(process, 'loadEnvFile', 'load an env file');
}

module.exports = Object.freeze({ guardReports });
