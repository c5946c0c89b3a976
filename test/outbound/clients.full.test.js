'use strict';
// Real clients against real servers, under lists that `learn` wrote.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { createRequire } = require('node:module');
const net = require('node:net');
const { test } = require('node:test');
const { promisify } = require('node:util');
const { installed } = require('../../scripts/provision.js');
const { NEEDS_DATABASES, startPostgres, startRedis } = require('../support/databases.js');
const { DENIED } = require('../support/outbound.js');
const { NODES, Project } = require('../support/project.js');

const CLIENTS = 'test/installs/clients';
const requireClient = createRequire(`${installed(CLIENTS)}/`);

/** With an argument, each client tries that host in the place of its own. */
const MAIN = `
const { once } = require('node:events');
const { NodeTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-node');
const { DnsInstrumentation } = require('@opentelemetry/instrumentation-dns');
const { NetInstrumentation } = require('@opentelemetry/instrumentation-net');
const spans = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }).register();
new DnsInstrumentation(), new NetInstrumentation(), require('dns'), require('net');

const moved = (url) => (process.argv[2] ? url.replace(/localhost|127.0.0.1/, process.argv[2]) : url);
const web = moved(process.env.API_URL);
const same = (bytes) => bytes;
const clients = {
  async pg() {
    const pool = new (require('pg').Pool)({ connectionString: moved(process.env.DATABASE_URL) });
    return (await pool.query("select 'ok' as result")).rows[0].result;
  },
  async ioredis() {
    const redis = new (require('ioredis'))(moved(process.env.REDIS_URL), { retryStrategy: (times) => (times < 3 ? 1 : null) });
    const errors = [];
    redis.on('error', (error) => errors.push(error));
    return redis.echo('ok').catch(() => Promise.reject(errors.length === 3 ? errors[2] : errors));
  },
  undici: async () => (await require('undici').request(web)).body.text(),
  async 'undici, by a proxy'() {
    const { ProxyAgent, request } = require('undici');
    return (await request('http://behind-the-proxy.test', { dispatcher: new ProxyAgent(web) })).body.text();
  },
  axios: async () => (await require('axios').get(web, { proxy: false })).data,
  ws: async () => String(await once(new (require('ws'))(web.replace('http', 'ws')), 'message').then(([data]) => data)),
  grpc() {
    const grpc = require('@grpc/grpc-js');
    const options = { 'grpc.service_config_disable_resolution': 1, 'grpc.enable_http_proxy': 0 };
    const client = new grpc.Client(moved(process.env.GRPC_ADDR), grpc.credentials.createInsecure(), options);
    return new Promise((resolve, reject) =>
      client.makeUnaryRequest('/test/echo', same, same, Buffer.from('ok'), (error, reply) =>
        error ? reject(error.code === grpc.status.UNAVAILABLE ? { code: /may not/.test(error.details) && '${DENIED}' } : error) : resolve(String(reply))));
  },
  async aws() {
    const { S3Client, GetObjectCommand } = require('@aws-sdk/client-s3');
    const client = new S3Client({ endpoint: web, forcePathStyle: true, region: 'local', credentials: { accessKeyId: 'a', secretAccessKey: 'b' } });
    return (await client.send(new GetObjectCommand({ Bucket: 'bucket', Key: 'key' }))).Body.transformToString();
  },
  async opentelemetry() {
    const { OTLPTraceExporter } = require('@opentelemetry/exporter-trace-otlp-http');
    const traced = spans.getFinishedSpans();
    if (!traced.some(({ name }) => name === 'tcp.connect')) return 'nothing was traced';
    const { error } = await new Promise((done) => new OTLPTraceExporter({ url: web + '/v1/traces' }).export(traced, done));
    return error ? Promise.reject(error) : 'ok';
  },
};
(async () => {
  const results = {};
  for (const [name, use] of Object.entries(clients)) results[name] = await use().catch((error) => error.code ?? String(error));
  console.log(JSON.stringify(results));
  process.exit();
})();`;

/** It is a web server, a proxy to itself, a bucket, a collector and a WebSocket server. */
async function startWeb(t) {
  const server = http.createServer((request, response) =>
    request.resume().on('end', () => response.end(request.method === 'POST' ? '{}' : 'ok')),
  );
  server.on('connect', (_, socket) => {
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    const onward = net.connect(server.address().port, '127.0.0.1').on('error', () => {});
    socket
      .on('error', () => {})
      .pipe(onward)
      .pipe(socket);
  });
  new (requireClient('ws').WebSocketServer)({ server }).on('connection', (socket) =>
    socket.on('error', () => {}).send('ok'),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  return server.address().port;
}

function startGrpc(t) {
  const grpc = requireClient('@grpc/grpc-js');
  const [server, same] = [new grpc.Server(), (bytes) => bytes];
  server.register('/test/echo', (call, reply) => reply(null, call.request), same, same, 'unary');
  t.after(() => server.forceShutdown());
  return promisify(server.bindAsync).call(server, '127.0.0.1:0', grpc.ServerCredentials.createInsecure());
}

test('real clients work under learned lists, and report a refusal as an ordinary error', NEEDS_DATABASES, async (t) => {
  const [postgres, redis, web, grpc] = await Promise.all(
    [startPostgres, startRedis, startWeb, startGrpc].map((start) => start(t)),
  );
  const env = {
    DATABASE_URL: `postgres://app:hunter2@localhost:${postgres}/postgres`,
    REDIS_URL: `redis://127.0.0.1:${redis}`,
    API_URL: `http://localhost:${web}`,
    GRPC_ADDR: `localhost:${grpc}`,
  };
  const names = ['pg', 'ioredis', 'undici', 'undici, by a proxy', 'axios', 'ws', 'grpc', 'aws', 'opentelemetry'];
  const all = (result) => `${JSON.stringify(Object.fromEntries(names.map((name) => [name, result])))}\n`;
  for (const node of NODES) {
    await t.test(`on Node ${node.major}`, async (t) => {
      const project = Project.from(t, CLIENTS, { 'main.js': MAIN });
      await project.generate('--globals');
      const learned = await project.command(['learn', '--outbound', '--', node.binary, 'main.js'], { env, node });
      assert.equal(learned.stdout, all('ok'), learned.stderr);
      const { outbound } = JSON.parse(project.read('policy.json'));
      assert.deepEqual(outbound, { hosts: ['$API_URL', '$DATABASE_URL', '$GRPC_ADDR', '$REDIS_URL'], programs: [] });

      const allowed = await project.enforced(node, ['main.js'], { env });
      assert.deepEqual([allowed.stdout, allowed.stderr], [all('ok'), '']);
      const refused = await project.enforced(node, ['main.js', '127.0.0.2'], { env });
      assert.deepEqual([refused.stdout, refused.stderr], [all(DENIED), '']);
    });
  }
});
