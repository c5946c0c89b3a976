'use strict';
// The commands that read and edit the approvals. The cases of parsing and editing are in crates/powers/tests.
const assert = require('node:assert/strict');
const path = require('node:path');
const { it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const { APPROVALS, Approved } = require('../support/approved.js');
const { commit, git } = require('../support/git.js');
const { COMMAND, NEWEST, exec } = require('../support/project.js');

const NET = "require('net');";

it('approve edits a file with a byte-order mark, comments and Windows line ends', async (t) => {
  const project = await Approved.create(t);
  const typed = [
    '// Ours.',
    '{ "version": 1, "packages": {',
    '    "runner": { "child_process": "child_process" },',
    '} }',
  ];
  project.write({ [APPROVALS]: `\ufeff${typed.join('\r\n')}` }).upgrade({ zed: NET });
  await project.expect(0, 'approve', 'zed', '--why', 'Our client');
  const added = '    "zed": { "network": ["net"], "why": "Our client" },';
  assert.deepEqual(project.read(APPROVALS).split('\r\n'), typed.toSpliced(3, 0, added));
  await project.expect(0, 'generate');
});

it('a mistake in the approvals stops each command, which names the line and writes nothing', async (t) => {
  const project = await Approved.create(t);
  const text = project.read(APPROVALS).replace(/.*"runner".*/, '<<<<<<< a\n$&\n=======\n>>>>>>> b');
  project.write({ [APPROVALS]: text });
  for (const words of [['generate'], ['init'], ['approve', '--all']]) {
    assert.match(await project.expect(2, ...words), /policy\.approved\.json:9: this line has a merge conflict/);
  }
  assert.equal(project.read(APPROVALS), text);
});

it('two branches that approve different packages merge cleanly', async (t) => {
  const project = await Approved.create(t, {
    files: { '.gitignore': 'node_modules\npolicy.json\npackage-lock.json\n' },
  });
  git(project, 'init', '-qb', 'main');
  commit(project);
  for (const name of ['tick', 'tock']) {
    git(project, 'checkout', '-qb', name, 'main');
    await project.upgrade({ [name]: NET }).expect(0, 'approve', name);
    commit(project);
  }
  git(project, 'merge', '-q', '--no-edit', 'tick');
  await project.upgrade({ tick: NET, tock: NET }).expect(0, 'generate');
});

it('the approvals that no locked package needs are listed and dropped', async (t) => {
  const elsewhere = { source: NET, locked: { optional: true } };
  const project = await Approved.create(t, { packages: { gone: NET, leaf: NET, elsewhere } });
  project.upgrade({ elsewhere }).write({ 'node_modules/elsewhere': null });
  const before = project.read(APPROVALS);
  assert.match(await project.expect(0, 'approve', '--unused'), /remove them:\n {2}gone\n {2}leaf\n$/);
  assert.equal(project.read(APPROVALS), before);
  await project.expect(0, 'approve', '--prune');
  assert.equal(project.read(APPROVALS), before.replace(/.*"(gone|leaf)".*\n/g, ''));
  await project.write({ 'package-lock.json': null }).expect(2, 'approve', '--prune');
});

const NEEDS_SCRIPT = { skip: process.platform !== 'linux' && "It needs util-linux's `script`." };

it('on a terminal, approve shows the code and asks', NEEDS_SCRIPT, async (t) => {
  const project = await Approved.create(t);
  project.upgrade({ abe: `// Before.\n${NET} // \x1b[2J`, zed: NET });
  // `script` gives the command a terminal.
  const words = ['--quiet', '--return', '--command', `'${NEWEST.binary}' '${COMMAND}' approve`, '/dev/null'];
  const { stdout } = await exec('script', words, { cwd: project.root, input: 'v\ny\nn\n', env: { NO_COLOR: '1' } });
  assert.match(stdout, /gained net \(network\)[^]*index\.js:2\s+\| require\('net'\); \/\/ \\u001b/);
  assert.match(stdout, /Still not approved: 1 package/);
  assert.deepEqual(await project.waiting(), ['zed: network']);
});

it('the schema has each kind, and accepts what init writes', async (t) => {
  const Ajv = require(path.join(installed('test/installs/servers'), 'node_modules/ajv'));
  const schema = require('policy-hook/schema/policy.approved.schema.json');
  const leaf = { source: "require('runner'); process.env.A;", descriptor: { scripts: { install: 'echo' } } };
  const project = await Approved.create(t, { flags: ['--globals'], packages: { leaf } });
  const validate = new Ajv({ strict: false }).compile(schema);
  const written = JSON.parse(project.read(APPROVALS).replace(/,(\s*[}\]])/g, '$1'));
  assert.ok(validate(written), JSON.stringify(validate.errors));

  written.packages.leaf.misspelt = [];
  assert.ok(!validate(written));
  const [, known] = /The choices are: (.*)\./.exec(await project.write({ [APPROVALS]: written }).expect(2, 'generate'));
  assert.deepEqual(
    known.split(', ').sort(),
    Object.keys(schema.properties.packages.additionalProperties.properties).sort(),
  );
});
