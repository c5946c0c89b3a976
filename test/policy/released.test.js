'use strict';
// What each release wrote or accepted must open in every later one. Add to test/released; never change it.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { it } = require('node:test');
const { MISSING, NEWEST, Project } = require('../support/project.js');

const ASKS_FOR_OS = "try { require('os'); } catch (e) { console.log(e.code); }";
/** The project that each sample was written for. */
const PROJECTS = {
  '0.1.0': { 'package.json': '{}', 'main.js': "require('a');", 'node_modules/a/index.js': ASKS_FOR_OS },
  '52ce659': {
    'package.json': '{"dependencies":{"a":"file:a.tgz"}}',
    'main.js': "require('a');",
    'node_modules/a/package.json': '{"name":"a","version":"1.0.0","scripts":{"postinstall":"node index.js"}}',
    'node_modules/a/index.js': `${ASKS_FOR_OS} process.env.A_URL; process.env['A_' + 'KEY']; exports.get = () => fetch('https://a.example/');`,
  },
};
PROJECTS['0.2.0'] = PROJECTS['52ce659'];

function projectOf(t, release) {
  const project = new Project(t, PROJECTS[release]);
  fs.cpSync(path.join(__dirname, '../released', release), project.root, { recursive: true });
  return project;
}

for (const release of fs.readdirSync(path.join(__dirname, '../released'))) {
  it(`the files of ${release} still run, check and regenerate`, async (t) => {
    const project = projectOf(t, release);
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [MISSING]);
    assert.equal((await project.command(['check'])).status, 0);
    await project.generate();
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [MISSING]);
  });
}

it('the rights, grants and record of 52ce659 are read whole', async (t) => {
  const project = projectOf(t, '52ce659');
  const verdict = async (...args) => (await project.json('explain', 'node_modules/a/index.js', ...args)).allowed;
  const variables = ['A_URL', 'A_MORE', 'SHARED_ONE', 'OTHER'].map((name) => verdict('--env', name));
  assert.deepEqual(await Promise.all([...variables, verdict('--fetch')]), [true, true, true, false, false]);

  const released = JSON.parse(project.read('policy.json'));
  const { manifest } = await project.write({ '../old.json': released }).generate();
  assert.deepEqual([manifest.scopes, manifest.globals], [released.scopes, released.globals]);
  assert.equal((await project.command(['diff', '../old.json', 'policy.json', '--gate'])).status, 0);
});

it('the log of 0.2.0 is read whole', async (t) => {
  const project = projectOf(t, '0.2.0').write({ 'new.js': '' });
  const { stderr } = await project.command(['learn', '--from', 'violations.log']);
  const { outbound, resources } = JSON.parse(project.read('policy.json'));
  assert.deepEqual(outbound, { hosts: ['$DATABASE_URL', 'localhost'], programs: ['true'] });
  assert.ok(resources['./new.js']);
  for (const said of [
    /load "zlib"/,
    /variable "OTHER"/,
    /binding\("os"\)/,
    /"os": a rule denies/,
    /a\/package\.json: it did not match/,
  ]) {
    assert.match(stderr, said);
  }
  assert.doesNotMatch(stderr, /cannot be read/);
});

it('the approvals of 0.2.0 are read whole', async (t) => {
  const project = projectOf(t, '0.2.0');
  const released = JSON.parse(project.read('policy.json'));
  const { manifest } = await project.write({ 'policy.json': null }).generate();
  assert.deepEqual([manifest.scopes, manifest.globals], [released.scopes, released.globals]);
  project.write({ 'node_modules/a/index.js': 'process.env.A_URL; process.env.OTHER;' });
  assert.equal((await project.command(['generate'])).status, 1);
});
