'use strict';
// A process that finds no manifest does not start, and its error says where the manifest is.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { NEWEST, NODES, Project } = require('../support/project.js');

const MONOREPO = {
  'package.json': { name: 'root', workspaces: ['apps/*'] },
  'apps/api/package.json': { name: 'api' },
  'apps/api/main.js': "console.log('ran');",
};

const start = (project, directory, env, node = NEWEST) =>
  project.enforced(node, [project.path('apps/api/main.js')], { cwd: project.path(directory), env });

/** The start must fail and name `manifest`, and must succeed with the variable that the error prints. */
async function assertLeadsTo(project, directory, manifest, node) {
  const { status, stdout, stderr } = await start(project, directory, {}, node);
  assert.deepEqual([status, stdout], [1, '']);
  assert.match(stderr, /ENOENT[^]*`policy-hook exec -- COMMAND` or `policy-hook run FILE`/);
  const POLICY_HOOK_MANIFEST = /POLICY_HOOK_MANIFEST=(.*)/.exec(stderr)[1];
  assert.equal(POLICY_HOOK_MANIFEST, project.path(manifest));
  assert.deepEqual((await start(project, directory, { POLICY_HOOK_MANIFEST }, node)).lines, ['ran']);
}

it("names the monorepo's manifest in a workspace's directory", async (t) => {
  const project = new Project(t, MONOREPO);
  await project.generate();
  for (const node of NODES) await assertLeadsTo(project, 'apps/api', 'policy.json', node);
});

it('names the manifest whose path the approvals save', async (t) => {
  const project = new Project(t, { ...MONOREPO, 'etc/.keep': '' });
  assert.equal((await project.command(['init', '--policy', 'etc/p.json'])).status, 0);
  project.write({ 'policy.approved.json': `// A comment.\n${project.read('policy.approved.json')}` });
  for (const directory of ['.', 'apps/api']) await assertLeadsTo(project, directory, 'etc/p.json');
  const { stderr } = await start(project.write({ 'etc/p.json': null }), '.');
  assert.match(stderr, /p\.json\. It does not exist yet, so run `policy-hook generate` first/);
});

it('says that the variable names the missing file, and suggests no other', async (t) => {
  const project = new Project(t, MONOREPO);
  await project.generate();
  const { stderr } = await start(project, 'apps/api', { POLICY_HOOK_MANIFEST: project.path('prod.json') });
  assert.match(stderr, /prod\.json: .*\nPOLICY_HOOK_MANIFEST names this file\. Write it with `policy-hook generate`/);
});

it('does not suggest the manifest of something else', async (t) => {
  for (const files of [{ 'package.json': null }, { 'apps/api/policy.approved.json': 'damaged' }]) {
    const { stderr } = await start(new Project(t, { ...MONOREPO, 'policy.json': {}, ...files }), 'apps/api');
    assert.match(stderr, /Name the manifest in POLICY_HOOK_MANIFEST, or write one/);
  }
});
