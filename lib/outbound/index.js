'use strict';
// The outbound route, which enforces the manifest's allowlists of hosts and programs. This file wraps Node's native
// bindings with the help of bindings.js. The checks are in:
//
//   sockets.js    TCP, UDP and Unix sockets
//   dns.js        DNS lookups. answers.js records their results, and dns-promises.js covers the promise API
//   programs.js   starting other programs
//   failure.js    turns a refusal into an error like that of a failed system call
//
// Each check is loaded on first use, when the application may have replaced any global. Those files therefore use only
// host/intrinsics.js, and ESLint enforces that.
const { enforcer } = require('../host/addon.js');
const { isBuiltin } = require('../host/intrinsics.js');
const { bindingOf, cannotEnforce, guard, uvBinding } = require('./bindings.js');

/** @import { WrappedMethod } from './bindings.js' */

/** @type {any} */
const nodeProcess = process;
const ADDRESS_QUERIES = ['queryA', 'queryAaaa', 'queryAny'];

const programs = () => require('./programs.js');
const sockets = () => require('./sockets.js');
const dns = () => require('./dns.js');

function guardPrograms() {
  const { env } = nodeProcess;
  guard(bindingOf('process_wrap').Process?.prototype, 'spawn', (call) => programs().wrapSpawn(call));
  guard(bindingOf('spawn_sync'), 'spawn', (call) => programs().wrapSpawnSync(call));
  if (nodeProcess.execve !== undefined) guard(nodeProcess, 'execve', (call) => programs().wrapExecve(call, env));
}

function guardSockets() {
  const tcp = bindingOf('tcp_wrap').TCP?.prototype;
  const udp = bindingOf('udp_wrap').UDP?.prototype;
  guard(bindingOf('pipe_wrap').Pipe?.prototype, 'connect', (call) => sockets().wrapPipeConnect(call));
  for (const family of ['', '6']) {
    guard(tcp, `connect${family}`, (call) => sockets().wrapTcpConnect(call));
    guard(udp, `connect${family}`, (call) => sockets().wrapUdp(call, 0, 1));
    guard(udp, `send${family}`, (call) => sockets().wrapUdp(call, 4, 3));
    for (const owner of [tcp, udp]) guard(owner, `bind${family}`, (call) => sockets().wrapBind(call));
  }
}

function guardDns() {
  const cares = bindingOf('cares_wrap');
  const { GetAddrInfoReqWrap, QueryReqWrap } = cares;
  const resolver = cares.ChannelWrap?.prototype;
  const getServers = resolver?.getServers;
  const key = enforcer.takeDnsKey();
  const query = (/** @type {WrappedMethod} */ call) => dns().wrapDnsRequest(call, 'query');
  const queryAddresses = (/** @type {WrappedMethod} */ call) => dns().wrapDnsRequest(call, 'query', QueryReqWrap, key);
  guard(resolver, 'setServers', (call) => dns().wrapSetServers(call, getServers));
  guard(cares, 'getaddrinfo', (call) => dns().wrapDnsRequest(call, 'lookup', GetAddrInfoReqWrap, key));
  guard(cares, 'getnameinfo', query);
  guard(resolver, 'getHostByAddr', query);
  for (const method of ADDRESS_QUERIES) guard(resolver, method, queryAddresses);
  for (const method of Object.getOwnPropertyNames(resolver)) {
    if (method.startsWith('query') && !ADDRESS_QUERIES.includes(method)) guard(resolver, method, query);
  }
  if (nodeProcess.moduleLoadList.includes('NativeModule internal/dns/promises')) {
    require('./dns-promises.js').redirectPromisesToCallbacks();
  }
}

/** @param {import('../host/start.js').Thread} thread */
function guardOutbound({ limitsHosts }) {
  uvBinding();
  // This is needed even if only hosts are limited, because it puts child Node processes under the same allowlist.
  guardPrograms();
  if (!limitsHosts) return;
  for (const name of ['quic', 'dtls']) {
    if (nodeProcess.features[name] !== false && isBuiltin(`node:${name}`)) {
      throw cannotEnforce(
        `node:${name} opens connections from native code, where they cannot be checked`,
        `Start without --experimental-${name}`,
      );
    }
  }
  guardSockets();
  guardDns();
}

module.exports = Object.freeze({ guardOutbound });
