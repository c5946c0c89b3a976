'use strict';
const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { DENIED, HELPERS, OPEN, attempts, startServers } = require('../support/outbound.js');
const { NEWEST, Project, home, hiddenFromScan, integrityOf, pkg } = require('../support/project.js');

const { Manifest } = require(`${home}/index.js`);
const overridesOf = (project) => JSON.parse(project.read('policy.override.json'));
const logOf = (...violations) =>
  violations.map((each) => `${JSON.stringify({ time: '', code: DENIED, ...each })}\n`).join('');

describe('learn --outbound', { concurrency: 2 }, () => {
  test('lists what a run used, by its variable where one held it', async (t) => {
    const { port } = await startServers(t);
    const cases = {
      variable: [`connect(new URL(process.env.DATABASE_URL).hostname)`],
      name: [`get('localhost')`],
      'in a child': [`output(process.execPath, ['child.js'], { env: { PORT: port } })`],
      'its own server': [
        `{ const server = net.createServer().listen(0, '127.0.0.4'); await once(server, 'listening'); return connect('127.0.0.4', { port: server.address().port }); }`,
      ],
      socket: [
        `{ fs.rmSync('app.sock', { force: true }); await once(net.createServer().listen('app.sock'), 'listening'); return ended(net.connect('app.sock')); }`,
      ],
      program: [`output('echo', ['hunter2'])`],
      'by its path': [`output('/bin/true')`],
      'of the project': [`output('./tool')`],
    };
    const project = new Project(t, {
      'package.json': {},
      'main.js': attempts(cases),
      'child.js': `${HELPERS} connect('127.0.0.3').catch(codeOf).then(console.log);`,
      tool: { link: '/bin/pwd' },
    });
    const env = {
      PORT: port,
      DATABASE_URL: `postgres://me:hunter2@127.0.0.2:${port}/shop`,
      CACHE_HOST: '127.0.0.3',
      PASSWORD: 'localhost',
      SITE: 'http://localhost',
    };
    await project.generate();
    const learned = await project.command(['learn', '--outbound', '--', NEWEST.binary, 'main.js'], { env });
    assert.deepEqual(overridesOf(project).outbound, {
      hosts: ['$CACHE_HOST', '$DATABASE_URL', '127.0.0.4', `localhost:${port}`, 'unix:./app.sock'],
      programs: ['./tool', '/bin/true', 'echo'],
    });
    assert.match(learned.stderr, /the process may reach "\$DATABASE_URL"/);
    assert.doesNotMatch(learned.stderr + project.read('policy.json'), /hunter2/);
    assert.equal((await project.enforced(NEWEST, ['main.js'], { env })).stdout, learned.stdout);
    assert.doesNotMatch(learned.stdout, /ERR_/);

    const elsewhere = await project.enforced(NEWEST, ['main.js'], { env: { ...env, CACHE_HOST: 'cache.test' } });
    assert.equal(JSON.parse(elsewhere.stdout)['in a child'], DENIED);
    const manifest = project.read('policy.json');
    assert.match(
      (await project.command(['learn', '--outbound', '--', NEWEST.binary, 'main.js'], { env })).stderr,
      /Nothing to add/,
    );
    await project.generate();
    assert.equal(project.read('policy.json'), manifest);
  });

  test('a run that uses nothing gets empty lists, which plain learn does not widen', async (t) => {
    const project = new Project(t, {
      'package.json': {},
      'main.js': "if (process.argv[2]) console.log(require('child_process').spawnSync('true').error?.code);",
    });
    await project.generate();
    await project.command(['learn', '--outbound', '--', NEWEST.binary, 'main.js']);
    const { lines } = await project.command(['learn', '--', NEWEST.binary, 'main.js', 'spawn']);
    assert.deepEqual(
      [lines, JSON.parse(project.read('policy.json')).outbound],
      [[DENIED], { hosts: [], programs: [] }],
    );
  });

  test("the lists for development add to production's, and stay out of them", async (t) => {
    const project = new Project(t, {
      'package.json': {},
      'policy.override.json': { outbound: { hosts: ['a.test'], onerror: 'exit' } },
      'policy.override.dev.json': { outbound: { hosts: ['localhost'], programs: ['sh'] } },
    });
    assert.deepEqual((await project.generate()).manifest.outbound, { hosts: ['a.test'], onerror: 'exit' });
    assert.deepEqual((await project.generate('--dev')).manifest.outbound, {
      hosts: ['a.test', 'localhost'],
      onerror: 'exit',
      programs: ['sh'],
    });
  });
});

describe('learn --from', { concurrency: 2 }, () => {
  test('writes entries that hold on the next run, and warns of wide ones', async (t) => {
    const own = (place, target) =>
      `{ const server = net.createServer().listen(${place}); await once(server, 'listening');
         return ended(net.connect(${target})).finally(() => server.close()); }`;
    const { port } = await startServers(t);
    const project = new Project(t, {
      'package.json': {},
      '../temporary/keep': '',
      'policy.override.json': { outbound: { hosts: [], programs: [], onerror: 'log' } },
      'main.js': attempts({
        port: [own("0, '127.0.0.4'", "server.address().port, '127.0.0.4'")],
        pid: [own("process.env.TMPDIR + '/app-' + process.pid + '.sock'", 'server.address()')],
        list: [`connect('127.0.0.2')`],
        shell: [`String(cp.execSync('echo'))`],
        mistake: [`Boolean(cp.spawnSync('/bin/echo --token=hunter2').error)`],
      }),
    });
    await project.generate();
    const TMPDIR = project.path('../temporary');
    const env = { TMPDIR, PORT: port, PEERS: `127.0.0.2:${port},127.0.0.3:1`, POLICY_HOOK_LOG: 'log' };
    const audit = await project.enforced(NEWEST, ['main.js'], { env });
    assert.match(audit.stderr, /It goes ahead, since "onerror" is "log"/);
    project.write({ 'policy.override.json': { outbound: { hosts: [], programs: [] } } });
    const { stderr } = await project.command(['learn', '--from', 'log'], { env });
    assert.deepEqual(overridesOf(project).outbound.hosts, ['$PEERS', '127.0.0.4', `unix:${TMPDIR}/app-*`]);
    assert.match(stderr, /warning: \$PEERS allows each host.*127.0.0.3:1[^]*"\/bin\/sh" is a shell/);
    assert.doesNotMatch(audit.stderr + stderr + project.read('log') + project.read('policy.json'), /hunter2/);
    assert.equal((await project.enforced(NEWEST, ['main.js'], { env })).stdout, audit.stdout);
  });

  test('an audit on one machine gives the grants on another', async (t) => {
    const { port } = await startServers(t);
    const files = {
      'package.json': { dependencies: { leaf: '*' } },
      'policy.override.json': { onerror: 'log', outbound: { hosts: [], programs: [] } },
      ...pkg(
        'leaf',
        hiddenFromScan("exports.name = process.env.NAME + typeof module['req' + plain('75697265')](plain('6f73'));"),
      ),
      'main.js': attempts({
        leaf: ["require('leaf').name"],
        api: ["get('localhost')"],
        db: ["connect('127.0.0.2')"],
        git: ["output('true')"],
      }),
    };
    const [production, laptop] = [new Project(t, files), new Project(t, files)];
    for (const project of [production, laptop]) await project.generate('--globals');
    const env = {
      PORT: port,
      NAME: 'n',
      DATABASE_URL: `postgres://me:hunter2@127.0.0.2:${port}`,
      POLICY_HOOK_LOG: laptop.path('log'),
    };
    const audit = await production.enforced(NEWEST, ['main.js'], { env });
    assert.doesNotMatch(laptop.read('log') + audit.stderr, /hunter2/);

    const log = laptop.read('log').replace('\n', '\r');
    laptop.write({ log, 'policy.override.json': { outbound: { hosts: [], programs: [] } } });
    const { status, stderr } = await laptop.command(['learn', '--from', 'log']);
    assert.equal(status, 0, stderr);
    assert.match(stderr, /leaf\/? may use the variable "NAME"/);
    assert.deepEqual(overridesOf(laptop).outbound, {
      hosts: ['$DATABASE_URL', `localhost:${port}`],
      programs: ['true'],
    });
    const enforced = await laptop.enforced(NEWEST, ['main.js'], { env });
    assert.deepEqual([enforced.stdout, enforced.stderr], [audit.stdout, '']);
  });

  test('no line approves a changed file, a denial or a pattern', async (t) => {
    const overrides = { resources: { './main.js': { dependencies: { vm: null, 'node:vm': null } } } };
    const project = new Project(t, {
      'package.json': {},
      'main.js': '',
      'a.js': '',
      'policy.override.json': overrides,
    });
    await project.generate();
    const manifest = project.read('policy.json');
    const log = logOf(
      { kind: 'file', subject: './a.js', reason: 'changed' },
      { kind: 'file', subject: './a.js', integrity: integrityOf('changed') },
      { kind: 'file', subject: './new.js', integrity: integrityOf('what ran') },
      { kind: 'dependency', subject: 'vm', module: './main.js' },
      { kind: 'dependency', subject: 'os', module: './new.js' },
      { kind: 'host', subject: 'a.test', entries: ['0.0.0.0/0', '*.com', 'unix:/*'] },
      { kind: 'host', subject: '\u001b[2J\n' },
    );
    project.write({ 'a.js': 'changed', 'new.js': 'what is here', log: `${log}{"time":"20` });
    const { stderr } = await project.command(['learn', '--from', 'log']);
    assert.deepEqual([overridesOf(project), project.read('policy.json')], [overrides, manifest]);
    assert.match(stderr, /a\.js: it did not match its hash/);
    assert.match(stderr, /Skipped 1 line .* line 8/);
    assert.ok(!stderr.includes('\u001b'));

    project.write({
      'new.js': 'what ran',
      log: `{"time":"20${logOf({ kind: 'file', subject: './new.js', integrity: integrityOf('what ran') })}`,
    });
    await project.command(['learn', '--from', 'log']);
    const { resources } = JSON.parse(project.read('policy.json'));
    assert.deepEqual(
      [resources['./new.js'].integrity, resources['./a.js'].integrity],
      [integrityOf('what ran'), integrityOf('')],
    );
  });

  test('nothing is granted to a package that waits for approval', async (t) => {
    const project = new Project(t, {
      'package.json': { dependencies: { leaf: '*' } },
      'main.js': '',
      ...pkg('leaf', '', { version: '1.0.0' }),
    });
    assert.equal((await project.command(['init'])).status, 0);
    const by = { module: './node_modules/leaf/index.js' };
    project.write({
      ...pkg('leaf', "require('child_process');", { version: '1.0.1' }),
      log: logOf(
        { kind: 'dependency', subject: 'child_process', ...by },
        { kind: 'program', subject: '/bin/sh', ...by },
        { kind: 'host', subject: 'a.test:443' },
      ),
    });
    const { status, stderr } = await project.command(['learn', '--from', 'log']);
    assert.equal(status, 1);
    assert.match(stderr, /Left out "child_process": leaf needs approval first/);
    assert.doesNotMatch(project.read('policy.json') + project.read('policy.override.json'), /child_process|bin\/sh/);
    assert.match(project.read('policy.override.json'), /a\.test:443/);
  });

  test('a file that is no log is an error', async (t) => {
    const project = new Project(t, { 'policy.json': OPEN });
    for (const [file, message] of [
      ['policy.json', /line 1 is not a violation/],
      ['missing', /missing/],
    ]) {
      const { status, stderr } = await project.command(['learn', '--from', file]);
      assert.deepEqual([status, message.test(stderr)], [2, true], stderr);
    }
  });
});

describe('the other commands', { concurrency: 2 }, () => {
  test('explain gives the verdict and the entry', async (t) => {
    const outbound = {
      hosts: ['*.shop.test:443', '10.0.0.0/8', '[fd00::]/8:80', '::ffff:192.168.0.1', '$DB', 'unix:./a.sock'],
      programs: ['echo'],
    };
    const project = new Project(t, { 'policy.json': { outbound } });
    const ask = async (...args) =>
      JSON.parse(
        (
          await project.command(['explain', ...args, '--format', 'json'], {
            env: { DB: 'pg://me:hunter2@db.test:5432' },
          })
        ).stdout,
      );
    const hosts = {
      'API.shop.test:443': '*.shop.test:443',
      'https://api.shop.test/path': '*.shop.test:443',
      'http://api.shop.test': null,
      'shop.test:443': null,
      '[::ffff:10.1.2.3]:22': '10.0.0.0/8',
      '[fd12::1]:80': '[fd00::]/8:80',
      '192.168.0.1:1': '::ffff:192.168.0.1',
      'db.test:5432': '$DB',
      'db.test:22': null,
      'unix:a.sock': 'unix:./a.sock',
    };
    for (const [host, entry] of Object.entries(hosts)) {
      const answer = await ask('--host', host);
      assert.deepEqual([answer.allowed, answer.entry], [entry !== null, entry], host);
    }
    const programs = await Promise.all(['/bin/echo', 'true', NEWEST.binary].map((name) => ask('--program', name)));
    assert.deepEqual(
      programs.map(({ verdict, entry }) => [verdict, entry]),
      [
        ['allowed', 'echo'],
        ['refused', null],
        ['allowed', null],
      ],
    );
    assert.deepEqual((await project.command(['explain', '--host', '10.0.0.1:80'])).lines, [
      'allowed: 10.0.0.1:80',
      '  outbound (line 2): The list of hosts has "10.0.0.0/8".',
    ]);
    assert.equal((await project.command(['explain', '--host', 'a b'])).status, 2);
    assert.match(
      (await project.write({ 'policy.json': {} }).command(['explain', '--program', 'true'])).stdout,
      /^allowed.*\n.*no list of programs/,
    );
  });

  test('diff --gate asks for review of all that allows more, and of nothing else', async (t) => {
    const old = { hosts: ['*.a.test', 'b.test:443'], programs: ['git'] };
    const project = new Project(t, { 'old.json': { outbound: old } });
    const changes = [
      [{ ...old, hosts: ['*.a.test', 'b.test'] }, /outbound\.hosts gained "b\.test"/],
      [{ ...old, hosts: [...old.hosts, '$URL'] }, /outbound\.hosts gained "\$URL"/],
      [{ ...old, programs: ['git', 'sh'] }, /outbound\.programs gained "sh"/],
      [{ hosts: old.hosts }, /outbound\.programs is gone/],
      [undefined, /outbound\.hosts is gone/],
      [{ ...old, onerror: 'log' }, /outbound.onerror is now "log", which is softer/],
      [{ hosts: ['B.test.:443', 'x.a.test:80'], programs: [], onerror: 'exit' }],
    ];
    for (const [outbound, message] of changes) {
      const { status, stdout } = await project
        .write({ 'new.json': { outbound } })
        .command(['diff', '--gate', 'old.json', 'new.json']);
      assert.equal(status, message ? 1 : 0, stdout);
      if (message) assert.match(stdout, message);
    }
    const narrowed = await project.command(['diff', '--exit-code', 'old.json', 'new.json']);
    assert.equal(narrowed.status, 1);
    assert.match(
      narrowed.stdout,
      /Less is allowed: outbound.hosts lost "\*.a.test"; outbound.programs lost "git"; .* is now "exit"/,
    );
  });

  test('check warns of an entry that opens all', async (t) => {
    const open = {
      hosts: ['0.0.0.0/0', '*.com'],
      programs: ['/bin/sh', 'python3.12', 'curl', 'C:\\Windows\\System32\\cmd.exe'],
    };
    const outbound = {
      hosts: [...open.hosts, '10.0.0.0/8', '*.internal', '*.a.com'],
      programs: [...open.programs, 'git'],
    };
    const { stdout, stderr } = await new Project(t, { 'policy.json': { outbound } }).command(['check']);
    const named = [...(stdout + stderr).matchAll(/the (?:host|program) (".*?") /g)].map(([, entry]) =>
      JSON.parse(entry),
    );
    assert.deepEqual(named, [...open.hosts, ...open.programs]);
  });

  test('the API has the field', () => {
    assert.equal(Manifest.fromObject({}).outbound, null);
    const { outbound } = Manifest.fromObject({ onerror: 'exit', outbound: { hosts: ['$A'] } });
    assert.deepEqual(outbound, { hosts: ['$A'], programs: null, onerror: 'exit' });
    assert.throws(() => Manifest.fromObject({ outbound: { hosts: ['*'] } }), {
      code: 'ERR_MANIFEST_INVALID_RESOURCE_FIELD',
    });
  });
});
