'use strict';
// The route of workers and child processes.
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
  // Here a builtin can be got hold of without passing a route in this thread.
  if (!seesImportedBuiltins || otherTools.ranEarlier || runsTests) {
    guardBuiltin('worker_threads');
    guardBuiltin('child_process');
  }
}

module.exports = Object.freeze({ guardSpawn });
