'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { it } = require('node:test');
const {
  COMMAND,

  Project,
  exec,
  integrityOf,
} = require('../support/project.js');

it('hash prints integrity strings', async (t) => {
  const project = new Project(t, { a: 'a', b: Buffer.from([255]) });
  assert.deepEqual((await project.command(['hash', 'a'])).lines, [integrityOf('a')]);
  assert.deepEqual((await project.command(['hash', '--algorithm=sha384', 'a', 'b'])).lines, [
    `${integrityOf('a', 'sha384')}  a`,
    `${integrityOf(Buffer.from([255]), 'sha384')}  b`,
  ]);
  assert.equal((await project.command(['hash', 'gone'])).status, 2);
});

it('help is printed, and an unknown command is an error', async (t) => {
  const project = new Project(t);
  const [help, unknown] = await Promise.all([project.command(['init', '--help']), project.command(['nothing'])]);
  assert.deepEqual([help.status, unknown.status], [0, 2]);
  assert.match(help.stdout, /The approvals file to create/);
});

it(
  'a terminal gets progress and colour, unless NO_COLOR is set',
  { skip: process.platform !== 'linux' || !fs.existsSync('/usr/bin/script') },
  async (t) => {
    const project = new Project(t, { 'package.json': {} });
    await project.generate();
    const onTerminal = (env) =>
      exec('script', ['-qec', `'${process.execPath}' '${COMMAND}' check`, '/dev/null'], {
        cwd: project.root,
        env: { TERM: 'xterm', ...env },
      });
    const green = '\u001b[32m';
    const { stdout } = await onTerminal({});
    assert.ok(stdout.includes(green) && /Checking \[/.test(stdout), stdout);
    assert.ok(!(await onTerminal({ NO_COLOR: '1' })).stdout.includes(green));
    const piped = await project.command(['check']);
    assert.deepEqual([piped.stderr, piped.stdout.includes('\u001b')], ['', false]);
  },
);
