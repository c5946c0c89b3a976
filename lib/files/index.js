'use strict';
// The files route. The kernel enforces the manifest's `files`, so nothing is checked here. But its refusal is a bare
// EACCES, so this route says that the policy caused one when the application does not catch it.
const { enforcer } = require('../host/addon.js');
const { toJson } = require('../host/intrinsics.js');
const { isMainThread } = require('../host/thread.js');

/** How many errors to follow through `cause`. */
const MAX_CAUSES = 5;

/** @param {unknown} value */
const text = (value) => (typeof value === 'string' ? value : undefined);

/** @param {any} error */
function explainRefusal(error) {
  try {
    for (let depth = 0; depth < MAX_CAUSES && error; depth++, error = error.cause) {
      // A server's error has the path of its Unix socket in `address`.
      const path = text(error.path) ?? (error.port === -1 ? text(error.address) : undefined);
      if (error.code !== 'EACCES' || path === undefined || text(error.syscall) === undefined) continue;
      enforcer.explainFailedCall(toJson({ __proto__: null, syscall: error.syscall, path, dest: text(error.dest) }));
      return;
    }
  } catch {
    // A getter that throws must not replace the application's own error.
  }
}

function explainUncaughtRefusals() {
  // A worker's uncaught error is thrown again in the thread that started it.
  if (isMainThread) process.on('uncaughtExceptionMonitor', explainRefusal);
}

module.exports = Object.freeze({ explainUncaughtRefusals });
