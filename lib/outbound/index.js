'use strict';
// The route of all that leaves the process: connections, datagrams, DNS questions and other programs.
// Each check is loaded at its first use, so its file must take nothing from a global: the application has run by then.
const { enforcer } = require('../host/addon.js');
const { isBuiltin } = require('../host/intrinsics.js');
const { bindingOf, cannotEnforce, guard, uvBinding } = require('./bindings.js');

/** @import { Call } from './bindings.js' */

/** @type {any} */
const host = process;
const GIVE_ADDRESSES = ['queryA', 'queryAaaa', 'queryAny'];

const programs = () => require('./programs.js');
const sockets = () => require('./sockets.js');
const dns = () => require('./dns.js');

function guardPrograms() {
  const { env } = host;
  guard(bindingOf('process_wrap').Process?.prototype, 'spawn', (call) => programs().checkingSpawn(call));
  guard(bindingOf('spawn_sync'), 'spawn', (call) => programs().checkingSpawnSync(call));
  if (host.execve !== undefined) guard(host, 'execve', (call) => programs().checkingExecve(call, env));
}

function guardSockets() {
  const tcp = bindingOf('tcp_wrap').TCP?.prototype;
  const udp = bindingOf('udp_wrap').UDP?.prototype;
  guard(bindingOf('pipe_wrap').Pipe?.prototype, 'connect', (call) => sockets().checkingPipe(call));
  for (const family of ['', '6']) {
    guard(tcp, `connect${family}`, (call) => sockets().checkingTcp(call));
    guard(udp, `connect${family}`, (call) => sockets().checkingUdp(call, 0, 1));
    guard(udp, `send${family}`, (call) => sockets().checkingUdp(call, 4, 3));
    for (const owner of [tcp, udp]) guard(owner, `bind${family}`, (call) => sockets().notingFreePort(call));
  }
}

function guardDns() {
  const cares = bindingOf('cares_wrap');
  const { GetAddrInfoReqWrap, QueryReqWrap } = cares;
  const resolver = cares.ChannelWrap?.prototype;
  const getServers = resolver?.getServers;
  const key = enforcer.takeDnsKey();
  const query = (/** @type {Call} */ call) => dns().checkingQuestion(call, 'query');
  const queryAddresses = (/** @type {Call} */ call) => dns().checkingQuestion(call, 'query', QueryReqWrap, key);
  guard(resolver, 'setServers', (call) => dns().notingServers(call, getServers));
  guard(cares, 'getaddrinfo', (call) => dns().checkingQuestion(call, 'lookup', GetAddrInfoReqWrap, key));
  guard(cares, 'getnameinfo', query);
  guard(resolver, 'getHostByAddr', query);
  for (const method of GIVE_ADDRESSES) guard(resolver, method, queryAddresses);
  for (const method of Object.getOwnPropertyNames(resolver)) {
    if (method.startsWith('query') && !GIVE_ADDRESSES.includes(method)) guard(resolver, method, query);
  }
  if (host.moduleLoadList.includes('NativeModule internal/dns/promises')) {
    require('./dns-promises.js').leadPromisesToCallbacks();
  }
}

/** @param {import('../host/start.js').Thread} thread */
function guardOutbound({ limitsHosts }) {
  uvBinding();
  // With hosts alone, it still puts Node's children under the list.
  guardPrograms();
  if (!limitsHosts) return;
  for (const name of ['quic', 'dtls']) {
    if (host.features[name] !== false && isBuiltin(`node:${name}`)) {
      throw cannotEnforce(`node:${name} sends from native code`, `Start without --experimental-${name}`);
    }
  }
  guardSockets();
  guardDns();
}

module.exports = Object.freeze({ guardOutbound });
