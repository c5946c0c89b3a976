'use strict';
// `policy-hook revoke`, and the merge attribute that `init` sets.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { APPROVALS, Approved, SPAWNS } = require('../support/approved.js');
const { commit, git } = require('../support/git.js');
const { MISSING, NEWEST } = require('../support/project.js');

const USES_RUNNER = { 'main.js': "require('runner'); console.log('ran');" };

async function assertDenied(project) {
  await project.expect(0, 'generate');
  assert.equal(await project.start(), MISSING);
}

it('no merge, upgrade, approval, override or pruning brings a revoked power back', async (t) => {
  const project = await Approved.create(t, { files: { ...USES_RUNNER, '.gitignore': 'node_modules\npolicy.json\n' } });
  git(project, 'init', '-qb', 'main');
  commit(project);
  git(project, 'checkout', '-qb', 'other');
  await project.expect(0, 'approve', 'runner', '--why', 'It runs git');
  commit(project);
  git(project, 'checkout', '-q', 'main');
  assert.match(await project.expect(0, 'revoke', 'runner'), /Revoked from runner: child_process\./);
  assert.equal(project.lineOf('runner'), '"runner": { "revoked": ["child_process"] },');
  await assertDenied(project);

  commit(project);
  git(project, 'merge', '-q', '--no-edit', 'other');
  assert.match(project.read(APPROVALS), /"child_process": \["child_process"\]/);
  await assertDenied(project);

  project.upgrade({
    runner: { source: "require('node:cluster');", locked: { resolved: 'https://example.test/other.tgz' } },
  });
  await project.expect(0, 'approve', '--all');
  await assertDenied(project);

  project.upgrade({});
  assert.match(await project.expect(0, 'approve', 'runner'), /Still revoked from runner: child_process/);
  await project.expect(0, 'approve', '--prune');
  await project.command(['learn', '--', NEWEST.binary, 'main.js']);
  await assertDenied(project);

  const grants = { dependencies: { child_process: true } };
  project.write({
    'policy.override.json': { packages: { runner: grants }, resources: { './node_modules/runner/index.js': grants } },
  });
  assert.match(await project.expect(0, 'generate'), /"runner" a power that is revoked/);
  await assertDenied(project);
});

it('removing the kind from "revoked" and approving the package restores the power', async (t) => {
  const project = await Approved.create(t, { files: USES_RUNNER });
  await project.expect(0, 'revoke', 'runner', 'child_process');
  project.write({ [APPROVALS]: project.read(APPROVALS).replace('["child_process"]', '[]') });
  await project.expect(1, 'generate');
  await project.expect(0, 'approve', 'runner');
  await project.expect(0, 'generate');
  assert.equal(await project.start(), 'ran');
});

it('only the named kinds are revoked, and one that no rule can deny stops generate', async (t) => {
  const runner = { source: `${SPAWNS} process.env.RUNNER_KEY;`, tool: Buffer.from('7f454c4600', 'hex') };
  const project = await Approved.create(t, { packages: { runner }, flags: ['--globals'] });
  await project.expect(0, 'revoke', 'runner', 'env');
  await project.expect(0, 'generate');
  const isAllowed = async (...args) => (await project.json('explain', 'node_modules/runner/index.js', ...args)).allowed;
  assert.deepEqual([await isAllowed('--env', 'RUNNER_KEY'), await isAllowed('child_process')], [false, true]);

  assert.match(await project.expect(0, 'revoke', 'runner', 'executable'), /generate` will stop[^]*downgrade/);
  await project.expect(0, 'approve', '--all');
  await project.expect(1, 'approve', 'runner');
  assert.match(await project.expect(1, 'generate'), /revoked from runner, and cannot be approved: executable/);
  await project.upgrade({}).expect(0, 'generate');
});

it('a package can borrow a revoked power only if it is approved by name', async (t) => {
  const project = await Approved.create(t);
  await project.expect(0, 'revoke', 'leaf', 'child_process');
  await project.upgrade({ leaf: "require('runner');" }).expect(0, 'approve', '--all');
  assert.match(await project.expect(1, 'generate'), /`approve --all` skips it/);
  await project.expect(0, 'approve', 'leaf');
  await project.expect(0, 'generate');
});

it('a power that only an override grants is revoked too', async (t) => {
  const files = { 'policy.override.json': { packages: { leaf: { dependencies: { net: true } } } } };
  const project = await Approved.create(t, { files });
  assert.match(await project.expect(0, 'revoke', 'leaf'), /Revoked from leaf: network\./);
});

it('an unknown package or kind changes nothing', async (t) => {
  const project = await Approved.create(t);
  const before = project.read(APPROVALS);
  assert.match(await project.expect(2, 'revoke', 'runer'), /Did you mean "runner"/);
  assert.match(await project.expect(2, 'revoke', 'runner', 'childprocess'), /child_process/);
  assert.match(await project.expect(0, 'revoke', 'leaf'), /no power to revoke/);
  assert.equal(project.read(APPROVALS), before);
});

it('init sets the merge attribute whatever else .gitattributes has', async (t) => {
  const mergeOf = (project) => git(project, 'check-attr', 'merge', APPROVALS).trim().split(' ').at(-1);
  for (const [before, expected] of [
    [`${APPROVALS} linguist-language=JSON`, 'union'],
    [`# ${APPROVALS} merge=union\n`, 'union'],
    [Buffer.from('# caf\xe9\n', 'latin1'), 'union'],
    [`${APPROVALS} merge=text\n`, 'text'],
  ]) {
    const project = await Approved.create(t, { files: { '.gitattributes': before } });
    git(project, 'init', '-q');
    assert.equal(mergeOf(project), expected);
    await project.write({ '.gitattributes': null }).expect(0, 'init');
    assert.equal(mergeOf(project), 'union');
  }
});
