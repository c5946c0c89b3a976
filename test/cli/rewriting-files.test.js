'use strict';
// A command that rewrites a file keeps its owner, group, mode and links, and loses nothing if it cannot finish.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { COMMAND, NEWEST, Project, exec, pkg } = require('../support/project.js');

const POLICY_HOOK = `'${NEWEST.binary}' '${COMMAND}'`;
const [OTHER_USER, OTHER_GROUP] = [1234, 5678];
/** Without these capabilities, root is treated like any other user. */
const AS_ORDINARY_USER = 'setpriv --bounding-set=-chown,-fowner,-dac_override,-dac_read_search';

const isRoot = process.getuid?.() === 0;
const works = (line) => spawnSync('sh', ['-c', line]).status === 0;
const NEEDS_ROOT = { skip: !isRoot && 'needs root' };
const NEEDS_SETPRIV = { skip: !(isRoot && works(`${AS_ORDINARY_USER} true`)) && 'needs root and setpriv' };
const NEEDS_MOUNTS = { skip: !works('unshare --mount mount -t tmpfs none /tmp') && 'needs permission to mount' };
const NEEDS_STRACE = { skip: !works('strace -o /dev/null true') && 'needs strace' };

const shell = (project, line) => exec('sh', ['-c', line], { cwd: project.root });
const leftovers = (folder) => fs.readdirSync(folder).filter((name) => /\.policy-hook-|^\.tmp/.test(name));
const accessOf = (file) => {
  const { uid, gid, mode } = fs.statSync(file);
  return { uid, gid, mode: mode & 0o7777 };
};

function setAccess(file, { uid, gid, mode }) {
  fs.chownSync(file, uid, gid);
  fs.chmodSync(file, mode);
}

async function succeed(project, ...args) {
  const { status, stderr } = await project.command(args);
  assert.equal(status, 0, stderr);
}

const newProject = (t, files) =>
  new Project(t, {
    'package.json': { dependencies: { dep: '1.0.0' } },
    'main.js': "require('dep');",
    ...pkg('dep', '', { version: '1.0.0' }),
    ...files,
  });

/** A project whose manifest is out of date, so the next `generate` adds `added.js` to it. */
async function outdatedProject(t) {
  const project = newProject(t);
  await project.generate();
  return project.write({ 'added.js': '' });
}

const warm = (project) => succeed(project, 'warm', '--cache', 'code.cache', '--', NEWEST.binary, 'main.js');

/** For each file that a command rewrites: `prepare` creates it, and `rewrite` changes its content. */
const FILES = {
  'policy.json': {
    prepare: (project) => project.generate(),
    rewrite: (project) => project.write({ 'added.js': '' }).generate(),
  },
  'policy.approved.json': {
    prepare: (project) => succeed(project, 'init'),
    rewrite: (project) =>
      succeed(project.write({ 'node_modules/dep/index.js': "require('child_process');" }), 'approve', 'dep'),
  },
  'policy.override.json': {
    prepare: (project) =>
      project.write({ 'policy.override.json': {}, 'os.js': "require(['o', 's'].join(''));" }).generate(),
    rewrite: (project) => succeed(project, 'learn', '--', NEWEST.binary, 'os.js'),
  },
  '.gitattributes': {
    prepare: (project) => project.write({ '.gitattributes': '*.png binary\n' }),
    rewrite: (project) => succeed(project, 'init'),
  },
  'code.cache': {
    prepare: (project) => project.generate().then(() => warm(project)),
    rewrite: (project) =>
      project
        .append('main.js', 'console.log(1);')
        .generate()
        .then(() => warm(project)),
  },
};

for (const [name, { prepare, rewrite }] of Object.entries(FILES)) {
  /** Calls `arrange` with the file's path, and then has a command change the file. */
  async function rewritten(t, arrange) {
    const project = newProject(t);
    await prepare(project);
    const [file, other] = [project.path(name), project.path('../other')];
    const before = fs.readFileSync(file);
    arrange(file, other);
    await rewrite(project);
    assert.ok(!fs.readFileSync(file).equals(before), `${name} was not rewritten`);
    assert.deepEqual([...leftovers(project.root), ...leftovers(project.path('..'))], []);
    return { file, other };
  }

  describe(`rewriting ${name}`, { concurrency: 2 }, () => {
    it('keeps its owner, group and mode', NEEDS_ROOT, async (t) => {
      const access = { uid: OTHER_USER, gid: OTHER_GROUP, mode: 0o640 };
      const { file } = await rewritten(t, (file) => setAccess(file, access));
      assert.deepEqual(accessOf(file), access);
    });

    it('keeps a symlink, and the mode of its target', async (t) => {
      const { file, other } = await rewritten(t, (file, other) => {
        fs.renameSync(file, other);
        fs.chmodSync(other, 0o600);
        fs.symlinkSync('../other', file);
      });
      assert.deepEqual([fs.readlinkSync(file), accessOf(other).mode], ['../other', 0o600]);
    });

    it('keeps a hard link', async (t) => {
      const { file, other } = await rewritten(t, fs.linkSync);
      assert.equal(fs.statSync(file).ino, fs.statSync(other).ino);
    });
  });
}

for (const [kind, link] of Object.entries({ symlink: fs.symlinkSync, 'hard link': fs.linkSync })) {
  it(`a manifest with a ${kind} inside the project does not list itself`, async (t) => {
    const project = await outdatedProject(t);
    project.write({ 'build/manifest.json': project.read('policy.json'), 'policy.json': null });
    link(project.path('build/manifest.json'), project.path('policy.json'));
    const { manifest } = await project.generate();
    assert.deepEqual(
      ['./added.js', './build/manifest.json'].map((key) => key in manifest.resources),
      [true, false],
    );
    await succeed(project, 'check');
  });
}

describe('a symlink whose target does not exist yet', { concurrency: 2 }, () => {
  it('is written through for the manifest and the compile cache', async (t) => {
    const project = newProject(t, {
      '../build/keep': '',
      'policy.json': { link: '../build/manifest' },
      'code.cache': { link: '../build/cache' },
    });
    await project.generate('--force');
    await warm(project);
    assert.deepEqual(fs.readdirSync(project.path('../build')).sort(), ['cache', 'keep', 'manifest']);
    assert.equal((await project.enforced(NEWEST, ['main.js'])).status, 0);
  });

  it("gets an error that names the target's missing directory", async (t) => {
    const project = newProject(t, { 'policy.json': { link: 'build/manifest' } });
    const { status, stderr } = await project.command(['generate', '--force']);
    assert.match(stderr, /Cannot write .*policy\.json: the directory .*build does not exist\. Create it/);
    assert.deepEqual([status, fs.readlinkSync(project.path('policy.json'))], [2, 'build/manifest']);
    fs.mkdirSync(project.path('build'));
    await project.generate('--force');
    assert.match(project.read('build/manifest'), /main\.js/);
  });
});

describe("a user who cannot set the file's owner or group", { concurrency: 2, ...NEEDS_SETPRIV }, () => {
  async function generateAsUser(t, access, { hasHardLink = false } = {}) {
    const project = await outdatedProject(t);
    const file = project.path('policy.json');
    setAccess(file, access);
    if (hasHardLink) fs.linkSync(file, project.path('../other'));
    const { status, stderr } = await shell(project, `${AS_ORDINARY_USER} ${POLICY_HOOK} generate`);
    assert.deepEqual(leftovers(project.root), []);
    const isWritten = project.read('policy.json').includes('added.js');
    return { stderr, outcome: { status, isWritten, ...accessOf(file) } };
  }

  const WRITTEN_IN_PLACE = {
    'a file that their group may write': { uid: OTHER_USER, gid: 0, mode: 0o660 },
    'their own file in another group': { uid: 0, gid: OTHER_GROUP, mode: 0o640 },
    'their own read-only file in another group': { uid: 0, gid: OTHER_GROUP, mode: 0o440 },
  };
  for (const [title, access] of Object.entries(WRITTEN_IN_PLACE)) {
    it(`keeps both for ${title}`, async (t) => {
      const { outcome, stderr } = await generateAsUser(t, access);
      assert.deepEqual(outcome, { status: 0, isWritten: true, ...access }, stderr);
    });
  }

  it('takes over a file that they may not write, if everyone can read it', async (t) => {
    const { outcome, stderr } = await generateAsUser(t, { uid: OTHER_USER, gid: OTHER_GROUP, mode: 0o644 });
    assert.deepEqual(outcome, { status: 0, isWritten: true, uid: 0, gid: 0, mode: 0o644 }, stderr);
  });

  it('does not lock the owner out of a file', async (t) => {
    const access = { uid: OTHER_USER, gid: 0, mode: 0o640 };
    const { outcome, stderr } = await generateAsUser(t, access);
    assert.deepEqual(outcome, { status: 2, isWritten: false, ...access });
    assert.match(stderr, /would lose its owner or group\. Run the command as the file's owner/);
  });

  it('does not split the hard links of a file that they may not write', async (t) => {
    const access = { uid: OTHER_USER, gid: OTHER_GROUP, mode: 0o644 };
    const { outcome, stderr } = await generateAsUser(t, access, { hasHardLink: true });
    assert.deepEqual(outcome, { status: 2, isWritten: false, ...access });
    assert.match(stderr, /would lose its hard links/);
  });
});

describe('on a mounted file system', { concurrency: 2, ...NEEDS_MOUNTS }, () => {
  const withOwnMounts = (project, script) => exec('unshare', ['--mount', 'sh', '-ec', script], { cwd: project.root });

  it('a manifest that is a mount point is written', async (t) => {
    const project = await outdatedProject(t);
    project.write({ '../mounted': project.read('policy.json') });
    const result = await withOwnMounts(project, `mount --bind ../mounted policy.json; ${POLICY_HOOK} generate`);
    assert.equal(result.status, 0, result.stderr);
    assert.match(project.read('../mounted'), /added\.js/);
    assert.deepEqual(leftovers(project.root), []);
  });

  // In the last case the temporary file fits, and the disk fills up while the manifest itself grows.
  const FULL_DISKS = {
    'a plain file': { link: ':', roomForCopy: false },
    'a file with a hard link': { link: 'ln ../disk/manifest ../disk/link', roomForCopy: false },
    'a file that is being written in place': { link: 'ln ../disk/manifest ../disk/link', roomForCopy: true },
  };
  for (const [title, { link, roomForCopy }] of Object.entries(FULL_DISKS)) {
    it(`a full disk leaves ${title} as it was`, async (t) => {
      const project = await outdatedProject(t);
      const before = project.read('policy.json');
      project.write(Object.fromEntries(Array.from({ length: 1500 }, (_, index) => [`many/${index}.js`, ''])));
      await project.generate();
      project.write({ '../old': before, '../new': project.read('policy.json'), '../disk/keep': '' });
      project.write({ 'policy.json': { link: '../disk/manifest' } });
      const { stdout, stderr } = await withOwnMounts(
        project,
        `mount -t tmpfs -o size=1m none ../disk
        cp ../old ../disk/manifest; ${link}
        ${roomForCopy ? 'cp ../new ../disk/room' : ''}
        cat /dev/zero > ../disk/filler || rm -f ../disk/room
        ${POLICY_HOOK} generate > /dev/null || echo "status $?"
        cp ../disk/manifest ../after; ls -A ../disk`,
      );
      assert.match(stderr, /Cannot write .*policy\.json: No space left/);
      assert.match(stdout, /^status 2\nfiller\n(link\n)?manifest\n$/);
      assert.equal(project.read('../after'), before);
    });
  }
});

describe('a temporary file', { concurrency: 2, ...NEEDS_STRACE }, () => {
  /** Runs `generate`, and sends it a signal when it first makes the system call `call`. */
  const interrupted = (project, call, signal) =>
    shell(
      project,
      `strace -f -o /dev/null -e trace=${call} -e inject=${call}:signal=${signal}:when=1 \
        sh -c 'echo $$ > ../pid; exec "$@"' sh ${POLICY_HOOK} generate`,
    );

  it("of a killed command is removed by the next run, and the user's files are not", async (t) => {
    const project = await outdatedProject(t);
    const before = project.read('policy.json');
    await interrupted(project, 'fsync', 'KILL');
    assert.equal(project.read('policy.json'), before);
    assert.equal(leftovers(project.root).length, 1);

    const usersFiles = ['.policy-hook-notes.tmp', '.tmpAbC123'];
    project.write(Object.fromEntries(usersFiles.map((name) => [name, 'mine'])));
    await project.generate();
    assert.deepEqual(leftovers(project.root).sort(), usersFiles);
  });

  it('is removed by a next run that writes nothing', async (t) => {
    const project = await outdatedProject(t);
    await interrupted(project, 'fsync', 'KILL');
    assert.equal(leftovers(project.root).length, 1);
    assert.equal((await project.write({ 'policy.override.json': '{' }).command(['generate'])).status, 2);
    assert.deepEqual(leftovers(project.root), []);
  });

  it('holds the new content if the command is killed while it writes in place', async (t) => {
    const project = await outdatedProject(t);
    fs.linkSync(project.path('policy.json'), project.path('../other'));
    await interrupted(project, 'fdatasync', 'KILL');
    const saved = project.read('policy.json.policy-hook-recovery');
    await project.generate('--force');
    assert.deepEqual([project.read('../other'), leftovers(project.root)], [saved, []]);
  });

  it('of a command that is still running is left alone', async (t) => {
    const [paused, other] = [await outdatedProject(t), newProject(t)];
    // The other project writes into the same directory, without waiting for the lock on this project.
    other.write({ 'policy.json': { link: paused.path('other-manifest') } });
    let result;
    const finished = interrupted(paused, 'fsync', 'STOP').then((ended) => (result = ended));
    const temporaryFiles = () => leftovers(paused.root).filter((name) => name.endsWith('.tmp'));
    while (!result && temporaryFiles().length === 0) await sleep(20);
    const staged = temporaryFiles();
    try {
      await other.generate('--force');
      assert.deepEqual([staged.length, temporaryFiles()], [1, staged]);
    } finally {
      while (!result) {
        await shell(paused, 'kill -CONT $(cat ../pid)');
        await Promise.race([finished, sleep(100)]);
      }
    }
    assert.equal(result.status, 0, result.stderr);
    assert.match(paused.read('policy.json'), /added\.js/);
  });
});
