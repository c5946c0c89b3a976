'use strict';
// The commands on a machine that is not tidy. None may hang, crash, or report success with its work lost.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { COMMAND, NEWEST, Project, exec, pkg } = require('../support/project.js');

const inShell = (project, line) =>
  exec('sh', ['-c', line.replace('policy-hook', `'${NEWEST.binary}' '${COMMAND}'`)], {
    cwd: project.root,
    timeout: 20_000,
  });

async function generated(t, files) {
  const project = new Project(t, {
    'package.json': {},
    'main.js': "require('a'); require('./b.conf');",
    'b.conf': '',
    ...pkg('a', ''),
    ...files,
  });
  await project.generate();
  return project;
}

describe('commands', { concurrency: 2 }, () => {
  it('do not wait on a FIFO', async (t) => {
    const STATUSES = {
      'main.js': { check: 1, generate: 0, 'hash main.js': 2, 'explain main.js': 2 },
      'b.conf': { check: 1, generate: 0 },
      'node_modules/a/package.json': { check: 1, generate: 0 },
      'policy.override.json': { check: 0, generate: 2, 'learn -- true': 2 },
      'policy.json': { check: 2, generate: 2, 'diff policy.json policy.json': 2, 'exec -- true': 2 },
    };
    for (const [file, statuses] of Object.entries(STATUSES)) {
      const project = await generated(t);
      execFileSync('mkfifo', [project.write({ [file]: null }).path(file)]);
      for (const [line, status] of Object.entries(statuses)) {
        assert.equal((await inShell(project, `exec policy-hook ${line}`)).status, status, `${file}: ${line}`);
      }
    }
  });

  it(
    'end with 2 when their output is lost, but not when the reader has had enough',
    { skip: !fs.existsSync('/dev/full') },
    async (t) => {
      const project = await generated(t);
      for (const line of [
        'hash main.js',
        'check',
        'generate',
        'diff policy.json policy.json',
        'explain main.js',
        '--help',
      ]) {
        const { status, stderr } = await inShell(project, `policy-hook ${line} > /dev/full`);
        assert.equal(status, 2, line);
        assert.match(stderr, /Cannot write to standard output/);
      }
      assert.equal((await inShell(project, '{ policy-hook check; echo $? >&2; } | true')).stderr, '0\n');
    },
  );

  it('survive deep nesting of any kind, and a limit on address space', async (t) => {
    const deep = {
      sum: `1${'+1'.repeat(2e5)}`,
      not: `${'!'.repeat(3e5)}1`,
      arrows: `${'a=>'.repeat(1e5)}1`,
      chain: `a${'.b()'.repeat(1e5)}`,
    };
    const project = await generated(
      t,
      Object.fromEntries(Object.entries(deep).map(([name, source]) => [`${name}.js`, source])),
    );
    const written = project.read('policy.json');
    const { status, stderr } = await inShell(project, 'ulimit -v 3000000; policy-hook generate');
    assert.deepEqual(
      [status, stderr.match(/nested too deeply/g)?.length, project.read('policy.json')],
      [0, 4, written],
    );
  });

  it(
    'warn of what they may not read, and say what they have written',
    { skip: process.getuid() === 0 && !fs.existsSync('/usr/bin/setpriv') },
    async (t) => {
      const project = await generated(t, {
        'db/a.js': '',
        'secret.json': '',
        'os.js': "require(['o', 's'].join(''));",
      });
      // Root may read anything, until it gives up the capabilities that let it.
      const asUser = (line) =>
        inShell(
          project,
          `${process.getuid() === 0 ? 'setpriv --bounding-set=-dac_override,-dac_read_search' : ''} policy-hook ${line}`,
        );
      const locked = ['db', 'secret.json'].map((name) => project.path(name));
      for (const file of locked) fs.chmodSync(file, 0);
      try {
        const { status, stderr } = await asUser('generate');
        assert.equal(status, 0);
        assert.match(stderr, /\.\/db\/ cannot be read.*"exclude"[^]*secret\.json cannot be read/);
        assert.match((await asUser('check')).stdout, /warning: \.\/db\/ cannot be read[^]*new +\.\/secret\.json/);
        project.write({ 'policy.override.json': { exclude: ['./db/', 'secret.json'] } });
        assert.equal((await asUser('generate')).stderr, '');

        fs.chmodSync(project.root, 0o555);
        const learned = await asUser(`learn -- '${NEWEST.binary}' os.js`);
        assert.equal(learned.status, 2);
        assert.match(learned.stderr, /To be added.*\n.*may load "os"[^]*Cannot write/);
      } finally {
        for (const file of [project.root, ...locked]) fs.chmodSync(file, 0o755);
      }
    },
  );
});
