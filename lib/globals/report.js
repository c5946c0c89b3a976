'use strict';
// The methods of `process` that read or write the whole environment.
const { apply } = require('../host/intrinsics.js');
const { createView } = require('./env.js');
const { check, holderOf } = require('./holder.js');

/** @param {any} owner @param {string} method @param {string} action */
function requireWholeEnv(owner, method, action) {
  const inherited = owner[method];
  owner[method] = function guarded(/** @type {unknown[]} */ ...args) {
    check(holderOf(guarded), 'whole', action, guarded);
    return apply(inherited, owner, args);
  };
}

function guardReports() {
  const report = /** @type {any} */ (process.report);
  const inherited = report.getReport;
  // Packages ask for a report to learn which C library there is, and need no variable for that.
  report.getReport = function getReport(/** @type {unknown[]} */ ...args) {
    const holder = holderOf(getReport);
    const made = apply(inherited, report, args);
    const variables = made.environmentVariables;
    if (!holder.hasWholeEnv && variables !== undefined) made.environmentVariables = createView(holder, () => variables);
    return made;
  };
  requireWholeEnv(report, 'writeReport', 'write a report, which lists process.env');
  requireWholeEnv(process, 'loadEnvFile', 'load an env file');
}

module.exports = Object.freeze({ guardReports });
