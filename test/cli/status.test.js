'use strict';
// `policy-hook status`, required protections, and the command that reports each common mistake.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { APPROVALS, Approved } = require('../support/approved.js');
const { NEWEST, Project, home } = require('../support/project.js');

const OVERRIDES = 'policy.override.json';
const LISTS = { outbound: { hosts: [], programs: [] } };
const ALL = ['hashes', 'approvals', 'globals', 'hosts', 'programs'];

const statesOf = async (project) => Object.values((await project.json('status')).protections).join(' ');
const edit = (project, file, from, to) => project.write({ [file]: project.read(file).replace(from, to) });

/** A project that has every protection on but the lists of files, and requires all of those. */
async function protectedProject(t, files) {
  const project = await Approved.create(t, { flags: ['--globals'], files: { [OVERRIDES]: LISTS, ...files } });
  const [line] = /"required": \[.*?\]/.exec(project.said);
  edit(project, APPROVALS, '"version": 1,', `"version": 1, ${line},`);
  assert.deepEqual((await project.json('status')).required, ALL);
  await project.expect(0, 'status');
  return project;
}

describe('each mistake is reported', () => {
  it('leaving the overrides out of the image: generate', async (t) => {
    const project = await protectedProject(t);
    const before = project.read('policy.json');
    assert.match(
      await project.write({ [OVERRIDES]: null }).expect(1, 'generate'),
      /hosts would be "off"[^]*was copied too/,
    );
    assert.equal(project.read('policy.json'), before);
    edit(project, APPROVALS, /"required": \[.*?\],/, '');
    assert.match(await project.expect(0, 'generate'), /Off: hosts, programs, read, write\./);
  });

  it("running generate in a workspace's directory: generate, which uses the project's files", async (t) => {
    const project = await protectedProject(t, {
      'package.json': { workspaces: ['api'] },
      'api/package.json': { name: 'api' },
    });
    const { status, stdout } = await project
      .upgrade({ leaf: 'process.env.TOKEN;' })
      .command(['generate'], { cwd: project.path('api') });
    assert.deepEqual([status, /the variable TOKEN/.test(stdout)], [1, true]);
  });

  it('forgetting --globals: init and status, and generate once it is required', async (t) => {
    const forgetful = await Approved.create(t);
    for (const said of [forgetful.said, await forgetful.expect(0, 'status')]) assert.match(said, /globals +off/);
    assert.match(await (await protectedProject(t)).expect(1, 'generate', '--no-globals'), /globals would be "off"/);
  });

  it('forgetting the preload: status() in the application', async (t) => {
    const api = JSON.stringify(`${home}/index.js`);
    const project = await protectedProject(t, {
      'main.js': `console.log(require(${api}).status()?.protections.hosts ?? 'unprotected');`,
    });
    assert.deepEqual((await project.node(NEWEST, ['main.js'])).lines, ['unprotected']);
    assert.equal(await project.start(), 'on');
  });

  it('leaving "onerror": "log" in: generate, and learn', async (t) => {
    const project = await protectedProject(t, { 'os.js': "require(Buffer.from('b3M=', 'base64').toString());" });
    const before = project.read('policy.json');
    project.write({ [OVERRIDES]: { ...LISTS, onerror: 'log' } });
    assert.match(await project.expect(1, 'generate'), /hashes would be "audit"\. Remove "onerror"/);
    await project.expect(1, 'learn', '--', NEWEST.binary, 'os.js');
    assert.equal(project.read('policy.json'), before);
  });

  it('shipping a --dev manifest: status and check', async (t) => {
    const project = await protectedProject(t);
    await project.expect(0, 'generate', '--dev');
    assert.match(
      await project.expect(1, 'status'),
      /hashes +partial +Required\. Run `policy-hook generate` without --dev/,
    );
    await project.expect(1, 'check');
  });
});

it('each step that status gives turns its protection on', async (t) => {
  const project = new Approved(t, { 'package.json': {}, 'main.js': '' });
  const stepFor = async (name) => (await project.json('status')).steps[name];
  assert.equal(await statesOf(project), 'off off off off off off off');
  await project.expect(0, 'generate');
  assert.match(await stepFor('approvals'), /`policy-hook init`/);
  await project.expect(0, 'init');
  assert.match(await stepFor('globals'), /Add "globals": true to "options"/);
  edit(project, APPROVALS, '"options": {}', '"options": { "globals": true }');
  assert.match(await project.expect(0, 'generate'), /"required": \["globals"\]/);
  assert.match(await stepFor('hosts'), /learn --outbound/);
  assert.match(
    await project.expect(0, 'learn', '--outbound', '--', NEWEST.binary, 'main.js'),
    /"required": \["hosts", "programs"\]/,
  );
  assert.equal(await statesOf(project), 'on on on on on off off');
  assert.doesNotMatch(await project.expect(0, 'generate'), /required/);
});

it('status describes the manifest on disk, and says when that is out of date', async (t) => {
  const project = await Approved.create(t);
  const isCurrent = async () => (await project.json('status')).upToDate;
  assert.equal(await isCurrent(), true);
  for (const change of [{ [OVERRIDES]: { ...LISTS, unhashed: ['./made-*.js'] } }, { 'new.js': '' }]) {
    const states = await statesOf(project);
    project.write(change);
    assert.deepEqual([await isCurrent(), await statesOf(project)], [false, states]);
    await project.expect(0, 'generate');
    assert.equal(await isCurrent(), true);
  }
  assert.deepEqual(
    [(await project.json('status')).unhashed, await statesOf(project)],
    [['./made-*.js'], 'on on off on on off off'],
  );
  assert.match(await project.upgrade({ leaf: "require('net');" }).expect(0, 'status'), /ask you to approve 1 package/);
  assert.equal((await project.write({ [OVERRIDES]: '{' }).json('status')).upToDate, null);
});

it('status reads a hand-written manifest, and fails on a damaged one', async (t) => {
  const project = new Project(t, { 'policy.json': { scopes: { './': { integrity: true } } } });
  assert.equal(await statesOf(project), 'off off off off off off off');
  assert.equal((await project.write({ 'policy.json': '{' }).command(['status'])).status, 2);
});

it('a protection that does not exist cannot be required', async (t) => {
  const project = edit(await Approved.create(t), APPROVALS, '"version": 1,', '"version": 1, "required": ["host"],');
  assert.match(
    await project.expect(2, 'generate'),
    /policy\.approved\.json:3: "host" is not a protection\. Did you mean "hosts"/,
  );
});
