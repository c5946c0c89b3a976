'use strict';
// The spawn route, which makes new threads and Node processes start under the same policy. workers.js guards `Worker`,
// and children.js guards child processes. Which programs may be started at all is decided in outbound/.
const { beforeFirstUse, guardBuiltin } = require('../host/builtins.js');
const { otherTools } = require('../host/other-tools.js');
const { seesImportedBuiltins } = require('../host/thread.js');
const { guardChildren, guardSyncChildren } = require('./children.js');
const { guardWorkers } = require('./workers.js');

/** @param {import('../host/start.js').Thread} thread */
function guardSpawn({ isLauncher, runsTests }) {
  beforeFirstUse(['worker_threads'], () => guardWorkers(require('node:worker_threads')));
  beforeFirstUse(['child_process', 'cluster', 'test', 'bench'], () => {
    guardChildren(require('node:child_process'), isLauncher);
    if (isLauncher) guardSyncChildren(require('node:child_process'));
  });
  // In these cases code can get a builtin without going through a route in this thread, so guard both now.
  if (!seesImportedBuiltins || otherTools.ranEarlier || runsTests) {
    guardBuiltin('worker_threads');
    guardBuiltin('child_process');
  }
}

module.exports = Object.freeze({ guardSpawn });
