'use strict';
// The route of all that leaves the process: connections, datagrams, DNS questions and other programs.
const { isBuiltin } = require('../host/intrinsics.js');
const { cannotEnforce } = require('./bindings.js');
const { guardPrograms } = require('./programs.js');

/** @param {import('../host/start.js').Thread} thread */
function guardOutbound({ limitsHosts }) {
  // With hosts alone, it still puts Node's children under the list.
  guardPrograms();
  if (!limitsHosts) return;
  for (const name of ['quic', 'dtls']) {
    if (/** @type {any} */ (process.features)[name] !== false && isBuiltin(`node:${name}`)) {
      throw cannotEnforce(`node:${name} sends from native code`, `Start without --experimental-${name}`);
    }
  }
  require('./sockets.js').guardSockets();
  require('./dns.js').guardDns();
}

module.exports = Object.freeze({ guardOutbound });
