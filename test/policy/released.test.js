'use strict';
// Every file that a release wrote or accepted must open in all later releases. Add to test/released, and never change it.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { MISSING, NEWEST, Project } = require('../support/project.js');
const { FILES, UPGRADE } = require('../released/75bb19c/project.js');

const RELEASED = path.join(__dirname, '../released');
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
PROJECTS['75bb19c'] = FILES;

function projectOf(t, release) {
  const project = new Project(t, PROJECTS[release]);
  // The description of a sample's project is not one of that project's files.
  const filter = (file) => !['project.js', 'upgraded'].includes(path.basename(file));
  fs.cpSync(path.join(RELEASED, release), project.root, { recursive: true, filter });
  return project;
}

for (const release of fs.readdirSync(RELEASED)) {
  it(`the files of ${release} still run, check and regenerate`, async (t) => {
    const project = projectOf(t, release);
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [MISSING]);
    assert.equal((await project.command(['check'])).status, 0);
    await project.generate();
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [MISSING]);
  });
}

it('the globals, grants and records of 52ce659 are read whole', async (t) => {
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

describe('every spelling and digest of 75bb19c', () => {
  const APPROVALS = 'policy.approved.json';
  const sample = (name) => fs.readFileSync(path.join(RELEASED, '75bb19c', name), 'utf8');

  async function succeed(project, ...args) {
    const { status, stdout, stderr } = await project.command(args);
    assert.equal(status, 0, stdout + stderr);
  }

  function assertSameManifest(project, name) {
    // The field "//" is a sentence for people, and may be reworded.
    const [actual, expected] = [project.read('policy.json'), sample(name)].map((text) => ({
      ...JSON.parse(text),
      '//': null,
    }));
    // The record's version goes up whenever the scan learns to find more.
    assert.ok(actual.generator.recordVersion >= expected.generator.recordVersion);
    expected.generator.recordVersion = actual.generator.recordVersion;
    assert.deepEqual(actual, expected);
  }

  /** Every released field must keep its value. Later fields, the wording of notes and the order of packages are free. */
  function assertSameReport(report, name) {
    const FREE = ['via', 'dev', 'diffCommand', 'excerpt', 'uses', 'firstUse', 'new', 'notes'];
    const released = (text) => {
      const { packages, ...rest } = JSON.parse(text, (key, value) => (FREE.includes(key) ? undefined : value));
      return { ...rest, packages: packages.toSorted((one, other) => one.path.localeCompare(other.path)) };
    };
    assert.deepEqual(released(JSON.stringify(report)), released(sample(name)));
  }

  it('generate finds nothing to approve, and writes a manifest that passes the gate', async (t) => {
    const project = projectOf(t, '75bb19c').write({ '../old.json': sample('policy.json') });
    await succeed(project, 'generate');
    assertSameManifest(project, 'policy.json');
    await succeed(project, 'diff', '../old.json', 'policy.json', '--gate', '--exit-code');
    await succeed(project, 'approve', '--all');
    assert.equal(project.read(APPROVALS), sample(APPROVALS));
  });

  it('init writes the same approvals', async (t) => {
    const project = projectOf(t, '75bb19c').write({ [APPROVALS]: null, 'policy.json': null });
    await succeed(project, 'init', '--globals');
    assert.equal(project.read(APPROVALS), sample(APPROVALS));
    assertSameManifest(project, 'policy.json');
  });

  it('after an upgrade, the same powers need approval and are approved in the same words', async (t) => {
    const project = projectOf(t, '75bb19c').write(UPGRADE);
    assertSameReport(await project.json('generate'), 'upgraded/pending.json');
    await succeed(project, 'approve', '--all');
    assert.equal(project.read(APPROVALS), sample(`upgraded/${APPROVALS}`));
    await succeed(project, 'generate');
    assertSameManifest(project, 'upgraded/policy.json');
  });

  it('diff gives the same JSON in both directions', async (t) => {
    const project = new Project(t, { 'old.json': sample('policy.json'), 'new.json': sample('upgraded/policy.json') });
    const diff = (...manifests) => project.json('diff', '--all', ...manifests);
    assertSameReport(await diff('old.json', 'new.json'), 'upgraded/diff.json');
    assertSameReport(await diff('new.json', 'old.json'), 'upgraded/diff-back.json');
  });

  it('verify still accepts the files that were accepted', async (t) => {
    // Offline, verify cannot prove the packages of the two inner projects.
    const project = projectOf(t, '75bb19c').write({ web: null, 'old tools': null });
    const isAccepted = async () => {
      const { unproven } = await project.json('verify', '--offline', '--strict');
      return unproven.find(({ name }) => name === 'from-git').accepted;
    };
    assert.equal(await isAccepted(), true);
    project.write({ 'node_modules/from-git/index.js': '// Changed.' });
    assert.equal(await isAccepted(), false);
  });
});
