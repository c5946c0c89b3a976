'use strict';
// What a later `generate` keeps, and what it says of files that a fresh clone will lack.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { commit, git } = require('../support/git.js');
const { Project, pkg } = require('../support/project.js');

const FILES = {
  'package.json': {},
  'main.js': "require('computing');",
  'map.json': { imports: { old: './main.js' } },
  ...pkg('computing', 'module.exports = (name) => require(name);'),
};
const FLAGS = ['--globals', '--strict', '--algorithm', 'sha512', '--import-map', 'map.json'];

it('every flag is kept, until another takes it back', async (t) => {
  const project = new Project(t, FILES);
  const [plain, flagged] = [await project.generate(), await project.generate(...FLAGS)];
  assert.deepEqual((await project.generate()).manifest, flagged.manifest);
  const undo = ['--no-globals', '--no-strict', '--algorithm', 'sha256', '--no-import-map'];
  assert.deepEqual((await project.generate(...undo)).manifest, plain.manifest);

  await project.generate(...FLAGS);
  assert.match((await project.write({ 'map.json': null }).command(['generate'])).stderr, /pass --no-import-map/);
  await project.generate('--no-import-map');
});

it('a merge conflict is repaired with the flags kept', async (t) => {
  const project = new Project(t, FILES);
  const save = async (text) => {
    await project.write({ 'main.js': text }).generate(...FLAGS);
    commit(project);
  };
  git(project, 'init', '-qb', 'main');
  await save('1;');
  git(project, 'checkout', '-qb', 'topic');
  await save('2;');
  git(project, 'checkout', '-q', 'main');
  await save('3;');
  const before = project.read('policy.json');
  assert.throws(() => git(project, '-c', 'merge.conflictStyle=diff3', 'merge', 'topic'));
  assert.match(project.read('policy.json'), /^=======/m);
  await project.write({ 'main.js': '3;' }).generate();
  assert.equal(project.read('policy.json'), before);

  const { stderr } = await project.write({ 'policy.json': before.slice(0, 200) }).generate('--force');
  assert.match(stderr, /flags are not known.*--globals/);
});

it('approved files that git ignores are named, unless the manifest is ignored too', async (t) => {
  const project = new Project(t, { ...FILES, '.gitignore': 'node_modules\ncoverage\n*.log\n', 'a.log': '' });
  git(project, 'init', '-q');
  const warning = async (files) => (await project.write(files).generate()).stderr;
  assert.equal(await warning({}), '');
  assert.match(await warning({ 'coverage/report.json': {} }), /Git ignores \.\/coverage\/, so .*"exclude"/);
  assert.equal(await warning({ 'policy.override.json': { exclude: ['./coverage/'] } }), '');
  assert.equal(await warning({ 'policy.override.json': null, '.git/info/exclude': 'policy.json' }), '');
});
