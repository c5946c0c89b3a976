'use strict';
const assert = require('node:assert/strict');
const path = require('node:path');
const { describe, test } = require('node:test');
const { DENIED, HELPERS, OPEN, assertAttempts, startServers } = require('../support/outbound.js');
const { MODES, NEWEST, NODES, Project, home } = require('../support/project.js');

const udp = (code) => `{ const socket = dgram.createSocket('udp4'); ${code} }`;
const answering = (...addresses) =>
  `{ lookup: (_, { all }, done) => all ? done(null, ${JSON.stringify(addresses)}.map((address) => ({ address, family: 4 }))) : done(null, '${addresses[0]}', 4) }`;

/** Each way to reach `host`. */
const waysTo = (host, result) => ({
  fetch: [`get('${host}')`, result],
  redirect: [`get('127.0.0.1', 'http://${host}:' + port)`, result],
  http: [`ended(require('http').get({ host: '${host}', port }), 'response')`, result],
  http2: [`ended(require('http2').connect('http://${host}:' + port))`, result],
  tls: [`ended(require('tls').connect({ host: '${host}', port }))`, result],
  net: [`connect('${host}')`, result],
  'from a local address': [`connect('${host}', { localAddress: '127.0.0.1' })`, result],
  'as an IPv6 address': [`connect('::ffff:${host}').catch((e) => e.code === '${DENIED}' ? e.code : 'reached')`, result],
  'as one number': [`connect('${2130706432 + Number(host.at(-1))}')`, result],
  'by a lookup of its own': [`connect('listed.test', ${answering(host)})`, result],
  'by a lookup of its own, with one family': [
    `connect('listed.test', { ...${answering(host)}, autoSelectFamily: false })`,
    result,
  ],
  datagram: [udp(`await promisify(socket.send).call(socket, 'x', port, '${host}'); return 'reached';`), result],
  'connected datagram': [
    udp(
      `socket.connect(port, '${host}'); await once(socket, 'connect'); await promisify(socket.send).call(socket, 'x'); return 'reached';`,
    ),
    result,
  ],
  'DNS server': [`resolver('${host}').resolve4('listed.test').then(() => 'reached')`, result],
});

for (const node of NODES) {
  describe(`outbound.hosts on Node ${node.major}`, { concurrency: 2 }, () => {
    for (const mode of Object.keys(MODES)) {
      test(`nothing reaches an unlisted address, under --${mode}`, async (t) => {
        const servers = await startServers(t, ['127.0.0.1']);
        const cases = waysTo('127.0.0.2', DENIED);
        if (node.major >= 22) {
          cases.WebSocket = [`once(new WebSocket('ws://127.0.0.2:' + port), 'error').then(() => 'failed')`, 'failed'];
        }
        await assertAttempts(t, node, {
          outbound: { hosts: ['127.0.0.1', 'listed.test'] },
          cases,
          mode,
          env: { PORT: servers.port },
        });
        assert.deepEqual([...servers.reached], ['127.0.0.1']);
      });
    }

    test('all of that reaches a listed one', async (t) => {
      const { port } = await startServers(t);
      const outbound = { hosts: ['127.0.0.1', `127.0.0.2:${port}`, 'listed.test'] };
      await assertAttempts(t, node, { outbound, cases: waysTo('127.0.0.2', 'reached'), env: { PORT: port } });
    });

    test("a socket's own handle is held to the list", async (t) => {
      const servers = await startServers(t);
      // The request is Node's own, taken from a connection that is refused.
      const byHandle = (args) => `{
        const first = net.connect({ host: '127.0.0.3', port }).on('error', () => {});
        const Tcp = first._handle.constructor, { connect } = Tcp.prototype;
        const socket = net.connect({ host: '127.0.0.1', port });
        let reads = 0;
        socket._handle.connect = function (request) { return connect.call(this, request, ${args}); };
        return ended(socket);
      }`;
      const cases = {
        address: [byHandle(`'127.0.0.2', port`), DENIED],
        'a port that wraps around': [byHandle(`'127.0.0.1', port + 65536`), DENIED],
        'an address that changes': [
          byHandle(`{ toString: () => reads++ ? '127.0.0.2' : '127.0.0.1' }, port`),
          'reached',
        ],
        'an address with NUL': [byHandle(`'127.0.0.2\\0.0.1', port`), DENIED],
      };
      await assertAttempts(t, node, { outbound: { hosts: ['127.0.0.1'] }, cases, env: { PORT: servers.port } });
      assert.deepEqual([...servers.reached], ['127.0.0.1']);
    });

    test('only listed names are asked about, however they are spelt', async (t) => {
      const servers = await startServers(t);
      const refused = [
        'other.test',
        'shop.test',
        'xshop.test',
        'api.test.other.test',
        'other.test%2eshop.test',
        '0x7f.0.00000.1',
        'other.test\\\\.shop.test',
      ];
      const kinds = [
        'resolve6',
        'resolveAny',
        'resolveCaa',
        'resolveCname',
        'resolveMx',
        'resolveNaptr',
        'resolveNs',
        'resolvePtr',
        'resolveSoa',
        'resolveSrv',
        'resolveTxt',
      ];
      const cases = {
        ...Object.fromEntries(refused.map((name) => [name, [`resolver().resolve4('${name}')`, DENIED]])),
        ...Object.fromEntries(kinds.map((kind) => [kind, [`resolver().${kind}('other.test')`, DENIED]])),
        // Later releases refuse it themselves.
        'with NUL': [
          `(async () => resolver().resolve4('other.test\\0.shop.test'))().catch(() => 'refused')`,
          'refused',
        ],
        callback: [
          `{ const made = resolver('127.0.0.1', dns.Resolver); return new Promise((done) => made.resolveTxt('other.test', (e) => done(e.code))); }`,
          DENIED,
        ],
        reverse: [`resolver().reverse('127.0.0.9')`, DENIED],
        lookup: [`promisify(dns.lookup)('localhost')`, DENIED],
        'promised lookup': [`dns.promises.lookup('localhost')`, DENIED],
        lookupService: [`new Promise((done) => dns.lookupService('127.0.0.9', 80, (e) => done(e.code)))`, DENIED],
        'in capitals, with a dot': [`resolver().resolve4('API.Test.')`, ['127.0.0.2']],
        'below a domain': [`resolver().resolve4('a.b.shop.test', { ttl: true })`, [{ address: '127.0.0.2', ttl: 0 }]],
        'not in ASCII': [`resolver().resolve4('xn--bcher-kva.test')`, ['127.0.0.2']],
      };
      const outbound = { hosts: ['127.0.0.1', 'api.test:443', '*.shop.test', 'bücher.test'] };
      await assertAttempts(t, node, { outbound, cases, env: { PORT: servers.port } });
      assert.deepEqual([...servers.asked].sort(), ['a.b.shop.test', 'api.test', 'xn--bcher-kva.test']);
    });

    test("an address is allowed once DNS has given it, on its name's port", async (t) => {
      const { port } = await startServers(t, ['127.0.0.2', '127.0.0.3', '127.0.0.4']);
      const cases = {
        before: [`connect('127.0.0.2')`, DENIED],
        after: [`connect((await resolver().resolve4('api.test'))[0])`, 'reached'],
        'another port': [`connect('127.0.0.2', { port: 1 })`, DENIED],
        'a new answer': [`connect((await resolver().resolve4('api.test'))[0])`, 'reached'],
        'the old answer, from a cache': [`connect('127.0.0.2')`, 'reached'],
        'in a worker': [
          `once(new (require('worker_threads').Worker)(__dirname + '/worker.js'), 'message')`,
          ['reached'],
        ],
        'the next address is tried': [`connect('api.test', ${answering('127.0.0.9', '127.0.0.2')})`, 'reached'],
        'each address is refused': [
          `connect('api.test', ${answering('127.0.0.8', '127.0.0.9')}).catch((e) => [e.code, ...e.errors.map((each) => each.address)])`,
          [DENIED, '127.0.0.8', '127.0.0.9'],
        ],
      };
      const files = {
        'worker.js': `${HELPERS} connect('127.0.0.3').catch(codeOf).then((r) => require('worker_threads').parentPort.postMessage(r));`,
      };
      await assertAttempts(t, node, {
        outbound: { hosts: ['127.0.0.1', `api.test:${port}`] },
        cases,
        files,
        env: { PORT: port },
      });
    });

    test('an answer cannot be made up', async (t) => {
      const servers = await startServers(t);
      const forged = (call) => `{
        const requests = [];
        const hook = require('async_hooks').createHook({ init: (id, type, _, request) => type === 'GETADDRINFOREQWRAP' && requests.push(request) }).enable();
        const lookup = dns.promises.lookup('localhost');
        hook.disable();
        await Promise.all(requests.map(async (request) => ${call})).catch(() => {});
        await lookup;
        return requests.length + ' ' + await connect('127.0.0.2').catch(codeOf);
      }`;
      const addon = JSON.stringify(path.join(home, 'lib/host/platform.js'));
      const cases = {
        'by its callback': [forged(`request.oncomplete(0, ['127.0.0.2'])`), `1 ${DENIED}`],
        'with an empty stack': [
          forged(
            `(await Promise.resolve(request).then(Reflect.get.bind(null, request, 'oncomplete')))(0, ['127.0.0.2'])`,
          ),
          `1 ${DENIED}`,
        ],
        'by the addon': [
          `{ const addon = require(${addon}).loadAddon('enforce');
             try { addon.noteAddresses(addon.takeDnsKey(), 'localhost', '127.0.0.2'); } catch {}
             return connect('127.0.0.2'); }`,
          DENIED,
        ],
        'by a copy of the shim': [
          `require(${JSON.stringify(path.join(home, 'lib/outbound/bindings.js'))}).bindingOf('fs') && 'got it'`,
          DENIED,
        ],
        'a real one': [`connect('localhost')`, 'reached'],
      };
      await assertAttempts(t, node, { outbound: { hosts: ['localhost'] }, cases, env: { PORT: servers.port } });
      assert.deepEqual([...servers.reached], ['127.0.0.1']);
    });

    test('a refusal looks like a failed connection, and says what to do', async (t) => {
      const { port } = await startServers(t);
      const shape = `.catch((e) => [e instanceof Error, e.code, e.errno < 0, e.syscall, e.address ?? e.hostname, e.stack.includes(e.message), /add "(.*?)" to/.exec(e.message)[1], 'code' in Error.prototype])`;
      const cases = {
        connect: [
          `connect('127.0.0.2')${shape}`,
          [true, DENIED, true, 'connect', '127.0.0.2', true, `127.0.0.2:${port}`, false],
        ],
        lookup: [
          `connect('localhost')${shape}`,
          [true, DENIED, true, 'getaddrinfo', 'localhost', true, 'localhost', false],
        ],
        closes: [
          `new Promise((done) => net.connect(port, '127.0.0.2').on('error', () => {}).on('close', done).write('x'))`,
          true,
        ],
        'a retry lets timers run': [
          `new Promise((done) => { let isOver; setTimeout(() => done(isOver = true), 5); (function again() { if (!isOver) net.connect(port, '127.0.0.2').on('error', again); })(); })`,
          true,
        ],
        'a datagram that nobody waits for': [
          udp(`socket.send('x', port, '127.0.0.2'); await once(socket, 'listening'); return 'quiet';`),
          'quiet',
        ],
        'a socket that is gone': [
          `{ const socket = net.connect(port, '127.0.0.2'); process.nextTick(() => socket.destroy()); return once(socket, 'close'); }`,
          [false],
        ],
      };
      await assertAttempts(t, node, { outbound: { hosts: [] }, cases, env: { PORT: port } });
      const frozen = { connect: [`connect('127.0.0.2')`, DENIED] };
      await assertAttempts(t, node, {
        outbound: { hosts: [] },
        cases: frozen,
        flags: ['--frozen-intrinsics'],
        env: { PORT: port },
      });
    });

    test('a refusal of an attempt that has timed out does no harm', async (t) => {
      const { port } = await startServers(t);
      const both = ['127.0.0.2', '127.0.0.1'].map((address) => ({ address, family: 4 }));
      // From an immediate, Node's timer fires before the next immediate.
      const lookup = `(name, options, done) => setImmediate(() => {
        done(null, ${JSON.stringify(both)});
        for (const end = Date.now() + 50; Date.now() < end; );
      })`;
      const options = `{ autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 10, lookup: ${lookup} }`;
      const cases = {
        slow: [`connect('api.test', ${options})`, 'reached'],
        'a zone after too long an address': [`connect('0000:0000:0000:0000:0000:ffff:127.0.0.12%lo')`, DENIED],
      };
      await assertAttempts(t, node, { outbound: { hosts: ['127.0.0.1', '127.0.0.12'] }, cases, env: { PORT: port } });
    });

    test('the checks hold when their first use comes after builtins were replaced', async (t) => {
      const { port } = await startServers(t);
      const spoiled = (action) => `{
        const saved = [Object.freeze, Object.setPrototypeOf, WeakMap, setImmediate];
        Object.freeze = Object.setPrototypeOf = WeakMap = setImmediate = function () { return new Proxy({}, { get: () => () => {} }); };
        try { return ${action}; } finally { [Object.freeze, Object.setPrototypeOf, WeakMap, setImmediate] = saved; }
      }`;
      const cases = {
        program: [spoiled(`cp.spawnSync('true').error.code`), DENIED],
        lookup: [spoiled(`promisify(dns.lookup)('localhost')`), DENIED],
        connection: [spoiled(`connect('127.0.0.2')`), DENIED],
      };
      await assertAttempts(t, node, { outbound: { hosts: [], programs: [] }, cases, env: { PORT: port } });
    });

    test('listening needs no entry, and async context outlives a lookup', async (t) => {
      const { port } = await startServers(t);
      const cases = {
        'on localhost': [`ended(net.createServer().listen(0, 'localhost'), 'listening')`, 'reached'],
        'for datagrams': [`ended(dgram.createSocket('udp4').bind(0, 'localhost'), 'listening')`, 'reached'],
        'which allows no connection': [`connect('127.0.0.1')`, DENIED],
      };
      await assertAttempts(t, node, { outbound: { hosts: [] }, cases, env: { PORT: port } });
      const inContext = (name) =>
        `{ const store = new (require('async_hooks').AsyncLocalStorage)(); return new Promise((done) => store.run('kept', () => dns.lookup('${name}', () => done(store.getStore())))); }`;
      const { stderr } = await assertAttempts(t, node, {
        outbound: { hosts: ['localhost'] },
        cases: { allowed: [inContext('localhost'), 'kept'], refused: [inContext('2130706434'), 'kept'] },
        flags: ['--pending-deprecation', '--throw-deprecation'],
      });
      assert.equal(stderr, '');
    });

    test('a socket file is known by its real path', async (t) => {
      const long = `${'./'.repeat(48)}/other.sock`;
      const cases = {
        serve: [
          `{ fs.mkdirSync('run'); fs.mkdirSync('other.sock2'); for (const name of ['listed.sock', 'other.sock', 'run/1.sock', '\\0policy-hook-' + process.pid]) await once(net.createServer().listen(name), 'listening'); fs.symlinkSync('other.sock', 'link.sock'); fs.symlinkSync('../other.sock', 'run/2.sock'); return 1; }`,
          1,
        ],
        listed: [`ended(net.connect(__dirname + '/run/../listed.sock'))`, 'reached'],
        other: [`ended(net.connect('other.sock'))`, DENIED],
        link: [`ended(net.connect('link.sock'))`, DENIED],
        pattern: [`ended(net.connect('run/1.sock'))`, 'reached'],
        'a link out of the pattern': [`ended(net.connect('run/2.sock'))`, DENIED],
        'listed and missing': [`ended(net.connect('run/3.sock'))`, 'ENOENT'],
        'a path that Node cuts short': [`ended(net.connect('${long}2/../listed.sock'))`, DENIED],
        'with no file': [`ended(net.connect('\\0policy-hook-' + process.pid))`, 'reached'],
        'with no file, unlisted': [`ended(net.connect('\\0other'))`, DENIED],
      };
      await assertAttempts(t, node, {
        outbound: { hosts: ['unix:./listed.sock', 'unix:./run/*', 'unix:@policy-hook-*'] },
        cases,
      });
    });

    test('promises of dns are checked when another preload came first', async (t) => {
      const { port } = await startServers(t);
      const cases = {
        refused: [`dns.promises.lookup('2130706434')`, DENIED],
        all: [
          `(await dns.promises.lookup('localhost', { all: true, family: 4 }))[0]`,
          { address: '127.0.0.1', family: 4 },
        ],
        'a wrong argument': [
          `{ try { dns.promises.lookup(1).catch(() => {}); } catch (e) { return e.code; } }`,
          'ERR_INVALID_ARG_TYPE',
        ],
        connects: [`connect((await dns.promises.lookup('localhost', 4)).address)`, 'reached'],
      };
      const files = { 'first.js': "require('dns').promises;" };
      await assertAttempts(t, node, {
        outbound: { hosts: ['localhost'] },
        cases,
        files,
        mode: 'import',
        flags: ['--require', './first.js'],
        env: { PORT: port },
      });
    });

    test('under --permission the application does not start', async (t) => {
      const project = new Project(t, {
        'main.js': 'console.log("ran")',
        'policy.json': { outbound: { hosts: [] }, ...OPEN },
      });
      const flags = [
        node.major === 20 ? '--experimental-permission' : '--permission',
        '--allow-fs-read=*',
        '--allow-addons',
        '--allow-worker',
      ];
      const { stdout, stderr } = await project.enforced(node, [...flags, 'main.js']);
      assert.equal(stdout, '');
      assert.match(stderr, /cannot enforce "outbound": Node's permission model.*Start without --permission/);
    });
  });
}

describe('the entries of outbound.hosts', { concurrency: 2 }, () => {
  test('a variable gives its host and port, and no message gives the rest', async (t) => {
    const { port } = await startServers(t);
    const env = {
      PORT: port,
      DATABASE_URL: `postgres://me:hunter2@127.0.0.2:${port}/shop?next=http://127.0.0.1`,
      BROKERS: '127.0.0.9:1, 127.0.0.3',
      BROKEN: 'hunter2 hunter2',
      WIDE: '127.0.0.0/8',
      QUEUES: 'amqp://127.0.0.8:1,amqp://127.0.0.7:2',
      RAW: 'postgres://hunter2:123/456@127.0.0.1/shop',
      BASIC_AUTH: 'john.hunter2:4821',
      EMAIL_ADDRESS: 'ops@shop.test',
      POLICY_HOOK_LOG: 'log',
    };
    const cases = {
      url: [`connect('127.0.0.2')`, 'reached'],
      'another port': [`connect('127.0.0.2', { port: 1 })`, DENIED],
      list: [`connect('127.0.0.3')`, 'reached'],
      message: [
        `connect('127.0.0.1').catch((e) => [/hunter2|shop/.test(e.stack), ...e.message.match(/(held no host|not understood).*?\\./g)])`,
        [false, 'held no host when the first process started: $UNSET.', 'not understood: $BROKEN, $RAW.'],
      ],
      'a URL as the host': [
        `connect(process.env.DATABASE_URL).catch((e) => /hunter2|shop/.test(e.message + fs.readFileSync('log')))`,
        false,
      ],
      'a list of URLs': [
        `JSON.parse(process.env.POLICY_HOOK_FIRST_START).variables.QUEUES`,
        ['127.0.0.8:1', '127.0.0.7:2'],
      ],
      'what children are told': [`/hunter2|shop/.test(process.env.POLICY_HOOK_FIRST_START)`, false],
    };
    await assertAttempts(t, NEWEST, {
      outbound: { hosts: ['$DATABASE_URL', '$BROKERS', '$BROKEN', '$UNSET', '$WIDE', '$QUEUES', '$RAW'] },
      cases,
      env,
    });
  });

  test('one that cannot be read stops the start, and is named', async (t) => {
    const hosts = [
      '',
      '*',
      '*.',
      'a.*.test',
      'https://a.test',
      'a.test/path',
      'a.test:0',
      'a.test:65536',
      'a.test:',
      'a b',
      'me@a.test',
      '010.0.0.1',
      '10.0.0.0/33',
      '[a.test]',
      '$',
      '${A}',
      '$A:80',
      'unix:',
      7,
    ];
    const fields = [
      ...hosts.map((entry) => [
        { hosts: ['a.test', entry] },
        typeof entry === 'string' ? JSON.stringify(entry) : 'a number',
      ]),
      ...['', 'git status', 'bin/tool', '/usr/bin/*', '/usr/bin/', '$EDITOR'].map((entry) => [
        { programs: [entry] },
        JSON.stringify(entry),
      ]),
      [{ host: [] }, '"host"'],
      [{ hosts: null }, 'null'],
      [{ onerror: 'warn' }, '"warn"'],
      [['a.test'], 'an array'],
    ];
    const project = new Project(t, { 'main.js': 'console.log("ran")' });
    for (const [outbound, named] of fields) {
      const { stdout, stderr } = await project
        .write({ 'policy.json': { outbound, ...OPEN } })
        .enforced(NEWEST, ['main.js']);
      assert.equal(stdout, '', named);
      assert.ok(/policy\.json:\d+: .* but it is (.*)/.exec(stderr)?.[1].includes(named), stderr);
    }
  });

  test('onerror is that of the manifest, unless the field has its own', async (t) => {
    const { port } = await startServers(t);
    const main = `${HELPERS} (async () => { for (const _ of [1, 2]) console.log(await connect('127.0.0.2').catch(codeOf)); })();`;
    const run = (onerror, own) =>
      new Project(t, {
        'main.js': main,
        'policy.json': { onerror, outbound: { hosts: [], onerror: own }, ...OPEN },
      }).enforced(NEWEST, ['main.js'], { env: { PORT: port } });
    const logged = await run('log');
    assert.deepEqual([logged.lines, logged.stderr.match(/may not connect/g).length], [['reached', 'reached'], 1]);
    assert.deepEqual((await run('log', 'throw')).lines, [DENIED, DENIED]);
    const exited = await run('throw', 'exit');
    assert.deepEqual([exited.status, exited.stdout], [1, '']);
    assert.match(exited.stderr, /may not connect to "127\.0\.0\.2:/);
  });
});
