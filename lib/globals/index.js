'use strict';
// The globals route, which guards `process.env`, `fetch`, `WebSocket` and `EventSource`.
//
// The script that reads one of these properties is its holder. A holder with the grant gets the real object, which
// works wherever it is passed. Any other holder gets a stand-in: a proxy that checks each use.
//
//   properties.js     replaces each global with an accessor. holder.js finds the holder and checks its grants
//   env.js            the stand-in for `process.env`. loader-reads.js is a fast path for Node's own reads of it
//   hot-scripts.js    a faster getter of `process.env`, for the scripts that read it very often
//   network.js        the stand-ins for the network globals, built with mirror.js
//   descriptors.js    makes the accessors look like ordinary properties, so that test tools can stub them
//   report.js         guards `process.report` and `process.loadEnvFile`
const { wrapDescriptorFunctions } = require('./descriptors.js');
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
  wrapDescriptorFunctions(guards);
}

module.exports = Object.freeze({ guardGlobals });
