'use strict';
// A report of a violation either arrives, or something says that it is missing.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { OPEN, linesOf } = require('../support/outbound.js');
const { NEWEST, NODES, Project, home } = require('../support/project.js');

const projectWith = (t, main, onerror) =>
  new Project(t, { 'main.js': main, 'policy.json': { outbound: { hosts: [], onerror }, ...OPEN } });
/** Returns a program that tries `count` different sockets, and ignores the errors. */
const connects = (count, before = '', after = '') => `${before}
  (async () => {
    for (let i = 0; i < ${count}; i++) {
      await new Promise((done) => require('net').connect('./peer-' + i).on('error', () => {}).on('close', done));
    }
    ${after}
  })();`;
/** Runs a shell script in which "$@" starts main.js under the policy. */
const shell = (project, node, script) =>
  spawnSync('sh', ['-c', script, 'sh', node.binary, '--require', path.join(home, 'policy-hook.js'), 'main.js'], {
    cwd: project.path(''),
    encoding: 'utf8',
    timeout: 60_000,
  });
const AFTER_DONE = '{ until [ -e done ]; do sleep 0.1; done; cat; }';
const DONE = "require('fs').writeFileSync('done', '');";

for (const node of NODES) {
  for (const [name, before, after] of [
    ['a blocking pipe', '', DONE],
    ['a non-blocking pipe', "console.error('started');", DONE],
    ['a pipe at process.exit', "console.error('started');", `${DONE} process.exit();`],
  ]) {
    test(`reports wait for ${name} without stopping the application, on Node ${node.major}`, (t) => {
      const project = projectWith(t, connects(600, before, after), 'log');
      const { stdout } = shell(project, node, `POLICY_HOOK_LOG=/dev/stderr "$@" 2>&1 | ${AFTER_DONE}`);
      assert.deepEqual([stdout.match(/may not connect/g).length, stdout.match(/"kind":"host"/g).length], [600, 600]);
    });
  }

  test(`the log can be a standard stream that is a socket, on Node ${node.major}`, async (t) => {
    const project = projectWith(t, connects(1));
    fs.symlinkSync('/dev/stderr', project.path('link'));
    for (const [file, stream] of Object.entries({ '/dev/stderr': 'stderr', '/dev/fd/1': 'stdout', link: 'stderr' })) {
      const result = await project.enforced(node, ['main.js'], { env: { POLICY_HOOK_LOG: file } });
      assert.deepEqual(
        linesOf(result[stream]).map(({ entries }) => entries),
        [['unix:./peer-0']],
        file,
      );
    }
  });
}

test('the application does not overwrite a log on a redirected stream', (t) => {
  const project = projectWith(t, connects(1, '', "console.error(JSON.stringify({ kind: 'own' }));"));
  shell(project, NEWEST, 'POLICY_HOOK_LOG=/dev/stderr "$@" 2>output');
  assert.deepEqual(
    linesOf(project.read('output')).map(({ kind }) => kind),
    ['host', 'own'],
  );
});

test('a full log ends with a line that says so', async (t) => {
  const project = projectWith(t, connects(2)).write({ log: '' });
  const size = 100 * 2 ** 20 - 1;
  fs.truncateSync(project.path('log'), size);
  const { stderr } = await project.enforced(NEWEST, ['main.js'], { env: { POLICY_HOOK_LOG: 'log' } });
  const added = linesOf(String(fs.readFileSync(project.path('log')).subarray(size)));
  assert.deepEqual(
    added.map(({ kind, missing }) => kind ?? missing),
    ['host', 'fileSize'],
  );
  assert.match(stderr, /violations are missing from .* 100 MiB\. Make room/);
});

test('past the limit on printing, a warning says so and the channel goes on', async (t) => {
  const project = new Project(t, {
    'main.js': `let count = 0;
      require('diagnostics_channel').subscribe('policy-hook:violation', () => count++);
      for (let i = 0; i < 10005; i++) process.env['NAME_' + i];
      console.log(count);`,
    'policy.json': { onerror: 'log', globals: {}, ...OPEN },
  });
  const { lines, stderr } = await project.enforced(NEWEST, ['main.js']);
  assert.deepEqual([lines, stderr.match(/^Error \[/gm).length], [['10005'], 10_000]);
  assert.equal(stderr.match(/warning: violations are missing from standard error: .*"global"/g).length, 1);
});

test('a journal with no room is marked, and keeps its whole records', (t) => {
  const project = projectWith(t, connects(40)).write({ journal: '0\n' });
  shell(project, NEWEST, 'ulimit -f 1; POLICY_HOOK_JOURNAL=journal POLICY_HOOK_LEARNS_OUTBOUND=1 "$@"');
  assert.match(project.read('journal'), /^1\n\{"Host":.*peer-0"\]\}\}\n/);
});
