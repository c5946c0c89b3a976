'use strict';
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { describe, test } = require('node:test');
const { DENIED, HELPERS, OPEN, assertAttempts, linesOf, startServers } = require('../support/outbound.js');
const { INTEGRITY, MISSING, NEWEST, NODES, Project, integrityOf, pkg } = require('../support/project.js');

const withoutTime = ({ time, ...rest }) => (assert.ok(Math.abs(Date.parse(time) - Date.now()) < 600_000, time), rest);

for (const node of NODES) {
  test(`each kind of violation is logged once and published each time, on Node ${node.major}`, async (t) => {
    const { port } = await startServers(t);
    const source = `const dns = require('dns'), net = require('net'), cp = require('child_process');
      module.exports = [
        () => require('os'), () => require('vm'), () => require('./changed.js'), () => require('./new.js'), () => process.env.SECRET,
        () => process.binding('fs'), () => cp.execFileSync('/bin/true'), () => dns.promises.lookup('localhost'),
        () => require('events').once(net.connect(${port}, '127.0.0.2'), 'connect'),
      ];`;
    const project = new Project(t, {
      ...pkg('@scope/leaf', source),
      'node_modules/@scope/leaf/changed.js': '',
      'main.js': `const seen = [];
        require('diagnostics_channel').subscribe('policy-hook:violation', (violation) => seen.push(violation));
        (async () => {
          const all = require('@scope/leaf');
          for (const attempt of [...all, ...all]) await (async () => attempt())().catch(() => {});
          console.log(JSON.stringify(seen));
        })();`,
    });
    const [resources, folder] = [project.pins(), './node_modules/@scope/leaf/'];
    const allowed = ['dns', 'net', 'child_process', 'events', `${folder}changed.js`, `${folder}new.js`].map((name) => [
      name,
      true,
    ]);
    resources[`${folder}index.js`].dependencies = { ...Object.fromEntries(allowed), vm: null };
    project.write({
      'policy.json': { resources, globals: {}, outbound: { hosts: [], programs: [] } },
      [`${folder}changed.js`]: '1',
      [`${folder}new.js`]: '2',
    });
    const { stdout, stderr } = await project.enforced(node, ['main.js'], {
      env: { POLICY_HOOK_LOG: 'log', SECRET: 'hunter2' },
    });
    const by = { package: '@scope/leaf', module: `${folder}index.js` };
    const expected = [
      { code: MISSING, kind: 'dependency', subject: 'os', ...by },
      { code: MISSING, kind: 'dependency', subject: 'vm', ...by, reason: 'denied' },
      { code: INTEGRITY, kind: 'file', subject: `${folder}changed.js`, package: by.package, reason: 'changed' },
      { code: INTEGRITY, kind: 'file', subject: `${folder}new.js`, package: by.package, integrity: integrityOf('2') },
      { code: DENIED, kind: 'global', subject: 'process.env.SECRET', ...by },
      { code: DENIED, kind: 'binding', subject: 'fs', ...by },
      { code: DENIED, kind: 'program', subject: '/bin/true', ...by },
      { code: DENIED, kind: 'host', subject: 'localhost', ...by },
      { code: DENIED, kind: 'host', subject: `127.0.0.2:${port}` },
    ];
    assert.deepEqual(linesOf(project.read('log')).map(withoutTime), expected, stderr);
    assert.deepEqual(JSON.parse(stdout), [...expected, ...expected]);
  });
}

describe('the log', { concurrency: 2 }, () => {
  const outbound = { hosts: [], programs: [] };

  test('is shared by many processes, and no name forges a line', async (t) => {
    const forged = `x\n{"time":"","code":"","kind":"host","subject":"forged"}\r\u2028\u0085`;
    const child = `for (let i = 0; i < 200; i++) require('child_process').spawnSync(process.pid + '-' + i + ${JSON.stringify(forged)});`;
    const cases = {
      children: [
        `(await Promise.all([1, 2, 3, 4].map(() => once(cp.fork(__dirname + '/child.js', { cwd: '/', env: {} }), 'exit')))).length`,
        4,
      ],
    };
    const { project } = await assertAttempts(t, NEWEST, {
      outbound,
      cases,
      files: { 'child.js': child },
      env: { POLICY_HOOK_LOG: 'log' },
    });
    const lines = project
      .read('log')
      .trimEnd()
      .split(/[\n\r\u2028\u0085]/);
    assert.equal(
      new Set(lines.map((line) => JSON.parse(line).subject).filter((subject) => subject.endsWith(forged))).size,
      800,
    );
    assert.equal(lines.length, 800);
  });

  test('takes a bounded part of a flood, which hides no other kind', async (t) => {
    const cases = {
      flood: [udpFlood(), 'done'],
      program: [`output('x'.repeat(5000))`, DENIED],
    };
    const { project, stderr } = await assertAttempts(t, NEWEST, { outbound, cases, env: { POLICY_HOOK_LOG: 'log' } });
    const lines = linesOf(project.read('log'));
    assert.deepEqual([lines.length, lines.at(-1).kind, lines.at(-1).subject.length], [10_002, 'program', 1025]);
    assert.deepEqual(withoutTime(lines.at(-2)), { missing: 'hourlyLimit', of: 'host' });
    assert.match(stderr, /^policy-hook: warning: violations are missing from .*log: .*10000 of the kind "host".*\n$/);
  });

  for (const file of ['/dev/full', 'missing/log', 'fifo']) {
    test(`does no harm when ${file} cannot be written`, async (t) => {
      const cases = { first: [`output('true')`, DENIED], second: [`output('false')`, DENIED] };
      const prepare = (project) => execFileSync('mkfifo', [project.path('fifo')]);
      const { stderr } = await assertAttempts(t, NEWEST, { outbound, cases, prepare, env: { POLICY_HOOK_LOG: file } });
      assert.match(stderr, /^policy-hook: warning: violations are missing from [^\n]*\n$/);
    });
  }
});

function udpFlood() {
  return `{ const socket = dgram.createSocket('udp4');
    for (let port = 1; port <= 10500; port++) await new Promise((done) => socket.send('x', port, '127.0.0.2', done));
    return 'done'; }`;
}

describe('the channel', { concurrency: 2 }, () => {
  const run = (t, onerror, subscriber) =>
    new Project(t, {
      'main.js': `${HELPERS} let count = 0;
        require('diagnostics_channel').subscribe('policy-hook:violation', (violation) => { count++; ${subscriber} });
        process.on('exit', () => console.log(count));
        cp.spawnSync('true');`,
      'policy.json': { outbound: { hosts: [], programs: [], onerror }, ...OPEN },
    }).enforced(NEWEST, ['main.js']);

  test('does not loop when the report is refused too', async (t) => {
    assert.deepEqual((await run(t, 'throw', "cp.spawnSync('false');")).lines, ['1']);
    const later = await run(
      t,
      'throw',
      "(globalThis.socket ??= dgram.createSocket('udp4').unref()).send('x', 9, '127.0.0.2');",
    );
    assert.ok(later.status === 0 && later.lines[0] > 1, later.stderr);
  });

  test('is told before the process exits', async (t) => {
    const { status, lines } = await run(t, 'exit', 'fs.writeSync(1, violation.kind);');
    assert.deepEqual([status, lines], [1, ['program']]);
  });
});
