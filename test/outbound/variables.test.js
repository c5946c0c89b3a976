'use strict';
// `$VARIABLE` entries in real processes. crates/enforce/tests/connection_strings.rs has the table of forms.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const net = require('node:net');
const { test } = require('node:test');
const { DENIED, assertAttempts, startServers } = require('../support/outbound.js');
const { NODES } = require('../support/project.js');

for (const node of NODES) {
  test(`a variable allows its hosts, and no part of its password gets out, on Node ${node.major}`, async (t) => {
    const { port, reached } = await startServers(t);
    const listed = {
      PRISMA: `sqlserver://127.0.0.2:${port};user=sa;password=Big@hunter2`,
      ADO: `Server=127.0.0.3,${port};User Id=sa;Password=Big@127.0.0.1`,
      LIBPQ: 'host=127.0.0.9 user=app password=big,hunter2',
      UNCLEAR: 'postgres://app:big@hunter2?a=b@127.0.0.1/shop',
    };
    const unlisted = { OTHER_URL: listed.PRISMA, DB_PASSWORD: 'a://hunter2', SIGNATURE: '/hunter2' };
    const cases = {
      prisma: [`connect('127.0.0.2')`, 'reached'],
      ado: [`connect('127.0.0.3')`, 'reached'],
      'an address in a password': [`connect('127.0.0.1')`, DENIED],
      message: [
        `connect('127.0.0.1').catch((e) => [/hunter2/.test(e.stack), e.message.includes('not understood: $UNCLEAR.')])`,
        [false, true],
      ],
      'a child with no variables': [
        `output(process.execPath, ['-p', 'JSON.stringify(process.env)'], { env: {} }).match(/hunter2|127.0.0.9/g).includes('hunter2')`,
        false,
      ],
      'a value as the host': [
        `connect(process.env.PRISMA).catch((e) => [e.code, /hunter2/.test(e.message)])`,
        [DENIED, false],
      ],
      'a value as the path': [
        `ended(net.connect(process.env.PRISMA)).catch((e) => [e.code, /hunter2/.test(e.message)])`,
        [DENIED, false],
      ],
    };
    const { project } = await assertAttempts(t, node, {
      outbound: { hosts: Object.keys(listed).map((name) => `$${name}`) },
      cases,
      env: { PORT: port, POLICY_HOOK_LOG: 'log', ...listed, ...unlisted },
    });
    assert.doesNotMatch(project.read('log'), /hunter2/);
    assert.deepEqual([...reached].sort(), ['127.0.0.2', '127.0.0.3']);
  });

  test(`a Postgres directory allows its socket and no other, on Node ${node.major}`, async (t) => {
    const env = {};
    const prepare = async (project) => {
      env.DATABASE_URL = `postgres://app:pw@/shop?host=${project.path('')}&port=5433`;
      const server = net.createServer().listen(project.path('.s.PGSQL.5433'));
      t.after(() => server.close());
      await once(server, 'listening');
    };
    const cases = {
      socket: [`ended(net.connect('.s.PGSQL.5433'))`, 'reached'],
      'another port': [`ended(net.connect('.s.PGSQL.5432'))`, DENIED],
    };
    await assertAttempts(t, node, { outbound: { hosts: ['$DATABASE_URL'] }, cases, env, prepare });
  });
}
