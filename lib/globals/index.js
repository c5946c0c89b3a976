'use strict';
// The route of `process.env`, `fetch`, `WebSocket` and `EventSource`. A right is that of the code which takes hold of
// the global: it gets the real thing, which works wherever it is handed, or a stand-in that checks each use.
const { guardEnv } = require('./env.js');
const { guardNetwork } = require('./network.js');
const { keepRedefinable } = require('./properties.js');
const { guardReports } = require('./report.js');

function guardGlobals() {
  guardEnv();
  guardReports();
  guardNetwork();
  keepRedefinable();
}

module.exports = Object.freeze({ guardGlobals });
