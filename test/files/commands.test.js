'use strict';
// What the commands and the API know of the manifest's `files`.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { Manifest } = require('../../index.js');
const { OPEN, kernelAnswering, limited, outcomes, surround } = require('../support/files.js');
const { NEWEST, NODES, Project } = require('../support/project.js');

const newProject = (t, files) => surround(new Project(t, { 'package.json': {}, ...files }));

/** Learns from the expressions, and checks that they all succeed under the new lists, after `cleanUp` was deleted. */
async function learned(t, expressions, { files, env, node = NEWEST, cleanUp = [] } = {}) {
  const project = newProject(t, { 'main.js': outcomes(expressions), ...files });
  await project.generate();
  const { status, stderr, stdout } = await project.command(['learn', '--files', '--', node.binary, 'main.js'], { env });
  assert.equal(status, 0, stderr);
  project.write(Object.fromEntries(cleanUp.map((name) => [name, null])));
  const again = await project.enforced(node, ['main.js'], { env });
  return {
    project,
    stderr,
    isSame: again.stdout === stdout && again.stderr === '',
    ...JSON.parse(project.read('policy.json')).files,
  };
}

describe('learn --files', { concurrency: 2 }, () => {
  for (const node of NODES) {
    it(`turns on both lists, and adds nothing for what Node ${node.major} itself uses`, async (t) => {
      const { read, write, isSame } = await learned(
        t,
        ['os.cpus()', 'os.userInfo()', "sh('ls > /dev/null')", 'new Date().toString()'],
        { node },
      );
      assert.deepEqual({ read, write, isSame }, { read: [], write: [], isSame: true });
    });
  }

  it('writes a few directories and variables, children included', async (t) => {
    const many = Object.fromEntries(
      Array.from({ length: 40 }, (_, i) => [`../home/fonts/family-${'abcdefgh'[i % 8]}/${i}`, '']),
    );
    const { read, write, isSame, stderr } = await learned(
      t,
      [
        "fs.writeFileSync(fs.mkdirSync('uploads/2031/07', { recursive: true }) && 'uploads/2031/07/a', '')",
        "fs.writeFileSync(fs.mkdtempSync(os.tmpdir() + '/job-') + '/a', '')",
        "fs.promises.writeFile(process.env.DATA_DIR + '/new', '')",
        "fs.readFileSync(os.homedir() + '/.config/shop/settings')",
        "fs.promises.readFile(os.homedir() + '/missing').catch(() => {})",
        "sh('cat ~/fonts/*/* ~/notes; mkdir -p ~/.cache/tool/v; echo > ~/.cache/tool/v/a')",
      ],
      {
        files: { ...many, '../home/.config/shop/settings': '' },
        env: { DATA_DIR: '../data' },
        cleanUp: ['uploads/2031', '../home/.cache'],
      },
    );
    assert.deepEqual(read, ['~/.config/shop/', '~/fonts/', '~/notes']);
    assert.deepEqual(write, ['$DATA_DIR', '$TMPDIR', './uploads/', '~/.cache/tool/']);
    assert.ok(isSame);
    assert.doesNotMatch(stderr, /warning/);
  });

  it('never proposes the home directory or the root, and says what it left out', async (t) => {
    const { read, write, stderr } = await learned(t, [
      "fs.readdirSync('/')",
      'fs.readdirSync(os.homedir())',
      "fs.writeFileSync(os.homedir() + '/.history', '')",
    ]);
    assert.deepEqual({ read, write }, { read: [], write: [] });
    assert.match(stderr, /Left out listing \/, .*home, because/);
    assert.match(stderr, /Left out creating or removing .*home\/\.history/);
  });

  it('points out secrets and writable code, and so does check', async (t) => {
    const { project, read, write, stderr, isSame } = await learned(
      t,
      ["fs.readFileSync(os.homedir() + '/.ssh/id')", "fs.writeFileSync('lib/out.txt', '')"],
      { files: { 'lib/a.js': '' } },
    );
    assert.deepEqual({ read, write, isSame }, { read: ['~/.ssh/id'], write: ['./lib/'], isSame: true });
    for (const text of [stderr, (await project.command(['check'])).stdout]) {
      assert.match(text, /"~\/\.ssh\/id" in "files\.read" .* usually holds secrets/);
      assert.match(text, /"\.\/lib\/" in "files\.write" makes hashed code writable/);
    }
  });

  it("leaves out a launcher's own files, and adds only what is new on a second run", async (t) => {
    const project = newProject(t, {
      '../tool/package.json': {},
      '../tool/cli.js': `require('fs').readFileSync('../home/.ssh/id');
        require('child_process').execFileSync(process.execPath, ['main.js'], { stdio: 'inherit' });`,
      'main.js': "require('fs').readFileSync('../data/rows');",
    });
    await project.generate();
    const learn = (...command) => project.command(['learn', '--files', '--', ...command]);
    assert.match((await learn('true')).stderr, /started no Node process/);
    await learn(NEWEST.binary, '../tool/cli.js');
    assert.deepEqual(JSON.parse(project.read('policy.override.json')).files, {
      read: [project.path('../data/')],
      write: [],
    });
    assert.match((await learn(NEWEST.binary, 'main.js')).stderr, /Nothing to add/);
  });

  it('without the flag, learn enforces the lists', async (t) => {
    const project = limited(t, { read: [], write: [] }, { 'main.js': outcomes(["fs.readFileSync('../home/notes')"]) });
    const { status, stdout } = await project.command(['learn', '--', NEWEST.binary, 'main.js']);
    assert.deepEqual([status, Object.values(JSON.parse(stdout))], [0, ['EACCES']]);
  });
});

describe('the other commands', { concurrency: 2 }, () => {
  it("explain gives the kernel's verdict, and an entry that works", async (t) => {
    const files = { read: ['$UNSET'], write: ['./uploads/'] };
    const project = limited(t, files, { link: { link: '../home/notes' } });
    const cases = [
      ['read', 'package.json', true],
      ['read', '/etc/hosts', true],
      ['write', 'uploads/new', true],
      ['read', 'link', false],
      ['write', 'policy.json', false],
      ['write', '../data/new', false],
    ];
    for (const [access, file, allowed] of cases) {
      const use = async () => (await project.enforced(NEWEST, ['main.js'])).status === 0;
      project.write({
        'main.js': `require('fs').openSync('${file}', '${access === 'read' ? 'r' : 'a'}')`,
        'policy.json': { ...OPEN, files },
      });
      const explained = await project.json('explain', `--${access}`, file);
      assert.deepEqual([explained.allowed, await use()], [allowed, allowed], file);
      if (allowed) continue;
      const entry = JSON.parse(/add (".*?") to/.exec(explained.notes.at(-1))[1]);
      project.write({ 'policy.json': { ...OPEN, files: { ...files, [access]: [entry] } } });
      assert.ok(await use(), entry);
    }
    const { stdout } = await project.command(['explain', '--write', '~/new']);
    assert.match(stdout, /^refused: write .*home\/new\n.*EACCES.*\n.*whole home directory/);
  });

  it('status and "required" know the lists, and only status asks this machine', async (t) => {
    const project = newProject(t, {
      'main.js': '',
      'policy.approved.json': { version: 1, required: ['read', 'write'] },
    });
    const refused = await project.command(['generate']);
    assert.equal(refused.status, 1);
    assert.match(refused.stdout + refused.stderr, /write would be "off"\. Run `policy-hook learn --files/);

    project.write({ 'policy.override.json': { files: { read: [], write: [] } } });
    const env = kernelAnswering(project, -38);
    assert.equal((await project.command(['generate'], { env })).status, 0);
    const here = await project.json('status');
    assert.deepEqual([here.protections.read, here.protections.write, here.sandbox], ['on', 'on', true]);
    const elsewhere = await project.command(['status'], { env });
    assert.equal(elsewhere.status, 1);
    assert.match(elsewhere.stdout, /write +off +Required\. This machine cannot enforce it.*will not start here/);
    assert.match(elsewhere.stdout, /This machine cannot sandbox install scripts/);
  });

  it('diff --gate fails when the lists allow more', async (t) => {
    const before = { read: ['~/a/'], write: ['./uploads/'] };
    const cases = [
      [
        before,
        { ...before, write: ['./uploads/', './uploads/../lib/'] },
        1,
        /files\.write gained "\.\/uploads\/\.\.\/lib\/"/,
      ],
      [before, { write: before.write }, 1, /files\.read is gone/],
      [before, { ...before, optional: true }, 1, /now optional/],
      [{ read: [] }, { read: [], write: ['~/'] }, 1, /files\.read gained "~\/"/],
      [before, { read: ['~/a/b', './uploads/c'], write: ['uploads'] }, 0, /files\.read lost "~\/a\/"/],
      [undefined, before, 0, /files\.write is new/],
    ];
    for (const [old, files, expected, text] of cases) {
      const project = limited(t, files, { 'old.json': { ...OPEN, files: old } });
      const { status, stdout } = await project.command(['diff', 'old.json', 'policy.json', '--gate']);
      assert.equal(status, expected, stdout);
      assert.match(stdout, text);
    }
  });

  it("a service's manifest can read its monorepo, and takes the shared lists", async (t) => {
    const project = newProject(t, {
      'package.json': { workspaces: ['apps/*'] },
      'policy.override.json': { files: { read: [], write: ['./common/'] } },
      'apps/api/package.json': { name: 'api' },
      'apps/api/policy.override.json': { files: { write: ['./own/'] } },
      'apps/api/main.js': outcomes(["fs.readFileSync('../../package.json')", "fs.readFileSync('../../../data/rows')"]),
    });
    const cwd = project.path('apps/api');
    assert.equal((await project.command(['init'])).status, 0);
    const generated = await project.command(['generate', '--policy', 'policy.json'], { cwd });
    assert.deepEqual(
      JSON.parse(project.read('apps/api/policy.json')).files.write,
      ['../../common/', './own/'],
      generated.stderr,
    );
    assert.deepEqual(Object.values(JSON.parse((await project.enforced(NEWEST, ['main.js'], { cwd })).stdout)), [
      'ok',
      'EACCES',
    ]);
  });

  it('the API gives the lists', () => {
    assert.equal(Manifest.fromObject({}).files, null);
    assert.deepEqual(Manifest.fromObject({ files: { write: ['$A'] } }).files, {
      read: null,
      write: ['$A'],
      optional: false,
    });
  });
});
