'use strict';
// The route of `process.env`, `fetch`, `WebSocket` and `EventSource`. A right is that of the code which takes hold of
// the global: it gets the real thing, which works wherever it is handed, or a stand-in that checks each use.
const { keepDescriptorsPlain } = require('./descriptors.js');
const { envGuard, hideFromInheritedGetters } = require('./env.js');
const { expectLoaderReads } = require('./loader-reads.js');
const { networkGuards } = require('./network.js');
const { guardProperty } = require('./properties.js');
const { guardReports } = require('./report.js');

function guardGlobals() {
  const guards = [envGuard, ...networkGuards()];
  hideFromInheritedGetters();
  expectLoaderReads();
  guardReports();
  guards.forEach(guardProperty);
  keepDescriptorsPlain(guards);
}

module.exports = Object.freeze({ guardGlobals });
