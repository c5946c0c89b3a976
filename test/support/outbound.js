'use strict';
// Loopback servers that record every connection, and projects that try to reach them.
const assert = require('node:assert/strict');
const dgram = require('node:dgram');
const { once } = require('node:events');
const http = require('node:http');
const { Project } = require('./project.js');

const DENIED = 'ERR_ACCESS_DENIED';
const OPEN = { scopes: { './': { integrity: true, dependencies: true } } };
const A_RECORD = 1;

/**
 * Builds a DNS reply. A query for an IPv4 address gets the next of `addresses`, and any other query gets no records.
 */
function answer(question, addresses) {
  const labels = [];
  let at = 12;
  for (; question[at] > 0; at += question[at] + 1) {
    labels.push(question.toString('latin1', at + 1, at + 1 + question[at]));
  }
  const wantsAddress = question.readUInt16BE(at + 1) === A_RECORD;
  const record = wantsAddress ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, ...addresses[0].split('.').map(Number)] : [];
  if (wantsAddress && addresses.length > 1) addresses.shift();
  const header = [...question.subarray(0, 2), 0x81, 0x80, 0, 1, 0, Number(wantsAddress), 0, 0, 0, 0];
  return {
    name: labels.join('.').toLowerCase(),
    reply: Buffer.from([...header, ...question.subarray(12, at + 5), ...record]),
  };
}

/**
 * Starts HTTP and DNS servers on one port of 127.0.0.1, 127.0.0.2 and 127.0.0.3. In the result, `reached` holds the
 * addresses that were contacted, and `asked` holds the names that were looked up.
 */
async function startServers(t, addresses = ['127.0.0.2']) {
  // macOS has these addresses only after `sudo ifconfig lo0 alias ADDRESS`, as the CI workflow runs it.
  const seen = { reached: new Set(), asked: new Set(), port: 0 };
  const open = [];
  const closeAll = () => open.splice(0).forEach((server) => server.close(() => {}).closeAllConnections?.());
  t.after(closeAll);
  const start = async (address) => {
    const web = http.createServer((request, response) => {
      if (request.url !== '/') response.writeHead(302, { location: request.url.slice(1) });
      response.end('reached');
    });
    open.push(web.on('connection', () => seen.reached.add(address)).listen(seen.port, address));
    await once(web, 'listening');
    seen.port = web.address().port;
    const dns = dgram.createSocket('udp4').on('message', (message, from) => {
      seen.reached.add(address);
      if (message.length < 17) return;
      const { name, reply } = answer(message, addresses);
      seen.asked.add(name);
      dns.send(reply, from.port, from.address);
    });
    open.push(dns.bind(seen.port, address));
    await once(dns, 'listening');
  };
  for (let tries = 1; ; tries++) {
    try {
      for (const address of ['127.0.0.1', '127.0.0.2', '127.0.0.3']) await start(address);
      return seen;
    } catch (error) {
      if (error.code !== 'EADDRINUSE' || tries === 10) throw error;
      closeAll();
      seen.port = 0;
    }
  }
}

/** Source of the helper functions that the cases of `attempts` can call. */
const HELPERS = `
const { once } = require('node:events'), net = require('node:net'), cp = require('node:child_process'), fs = require('node:fs');
const dns = require('node:dns'), dgram = require('node:dgram'), { promisify } = require('node:util');
const port = Number(process.env.PORT);
const ended = (emitter, event = 'connect') => once(emitter, event).then(() => (emitter.destroy?.(), 'reached'));
const connect = (host, options) => ended(net.connect({ host, port, ...options }));
const get = (host, path = '') => fetch('http://' + host + ':' + port + '/' + path).then((response) => response.text());
const resolver = (server = '127.0.0.1', Class = dns.promises.Resolver) => {
  const made = new Class({ timeout: 2000, tries: 1 });
  made.setServers([server + ':' + port]);
  return made;
};
const output = (file, args, options) => String(cp.execFileSync(file, args, options)).trim();
const codeOf = (error) => error.cause?.code ?? error.code ?? error.message;
`;

/** Returns a program that runs each case in turn, and prints its result or the code of its error. */
const attempts = (cases) => `${HELPERS}
(async () => {
  const results = {};
  ${Object.entries(cases)
    .map(([name, [code]]) => `results[${JSON.stringify(name)}] = await (async () => ${code})().catch(codeOf);`)
    .join('\n  ')}
  console.log(JSON.stringify(results));
  process.exit();
})();`;

/** Runs the cases under the `outbound` allowlists. Each value of `cases` is `[source, expected result]`. */
async function assertAttempts(t, node, { outbound, cases, files, flags = [], manifest, ...options }) {
  const project = new Project(t, {
    'main.js': attempts(cases),
    'policy.json': { outbound, ...OPEN, ...manifest },
    ...files,
  });
  await options.prepare?.(project);
  const result = await project.enforced(node, [...flags, 'main.js'], options);
  assert.equal(result.status, 0, result.stderr);
  const expected = Object.fromEntries(Object.entries(cases).map(([name, [, value]]) => [name, value]));
  assert.deepEqual(JSON.parse(result.lines.at(-1)), expected);
  return { ...result, project };
}

const linesOf = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

module.exports = { DENIED, HELPERS, OPEN, assertAttempts, attempts, linesOf, startServers };
