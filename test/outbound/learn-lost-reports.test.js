'use strict';
const assert = require('node:assert/strict');
const { test } = require('node:test');
const { NEWEST, Project } = require('../support/project.js');

const files = {
  'package.json': { name: 'app' },
  'main.js': "for (let i = 0; i < 40; i++) try { require('child_process').spawnSync('./tool-' + i); } catch {}",
};

test('learn keeps the whole records when there is no room, and says that others were lost', async (t) => {
  const project = new Project(t, files);
  await project.generate();
  const command = ['sh', '-c', 'ulimit -f 1; exec "$0" main.js', NEWEST.binary];
  const { status, stderr } = await project.command(['learn', '--outbound', '--', ...command]);
  assert.match(stderr, /reports were lost, because there was no room/);
  assert.match(project.read('policy.override.json'), /tool-0/);
  assert.equal(status, 1);
});

test('learn --from says that a log is incomplete', async (t) => {
  const lines = [
    { time: '', code: 'ERR_ACCESS_DENIED', kind: 'host', subject: 'db.test:1' },
    { time: '', missing: 'hourlyLimit', of: 'host' },
    { time: '', code: 'ERR_MANIFEST_ASSERT_INTEGRITY', kind: 'file', subject: './policy.json', reason: 'changed' },
  ];
  const project = new Project(t, { ...files, log: lines.map((line) => JSON.stringify(line)).join('\n') });
  await project.generate();
  const { status, stderr } = await project.command(['learn', '--from', 'log']);
  assert.match(stderr, /violations are missing from .*log, because a process reached its limit for the kind "host"/);
  assert.match(project.read('policy.override.json'), /db\.test:1/);
  assert.equal(status, 0, stderr);
});
