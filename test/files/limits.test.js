'use strict';
// What the kernel lets a process do under the manifest's `files`.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { CACHED, WITH_CACHE, start, warm } = require('../support/cache.js');
const { OPEN, kernelAnswering, limited, outcomes, surround, tryAll } = require('../support/files.js');
const { MODES, NEWEST, NODES, Project } = require('../support/project.js');

const NO = 'EACCES';
const BOTH = { read: ['../data/'], write: ['./uploads/'] };
const READS_HOME = `fs.promises.readFile('../home/notes')`;
const inWorker = (code) =>
  `new Promise((done, fail) => new (require('worker_threads').Worker)(${JSON.stringify(code)}, { eval: true }).on('error', fail).on('exit', done))`;

async function expectAll(project, node, expected, options) {
  const result = await tryAll(project, node, expected, options);
  assert.deepEqual(result.seen, expected);
  return result;
}

for (const node of NODES) {
  describe(`Node ${node.version}`, { concurrency: 2 }, () => {
    for (const mode of Object.keys(MODES)) {
      it(`both lists hold in every thread and child, with --${mode}`, async (t) => {
        const { stderr } = await expectAll(
          limited(t, BOTH),
          node,
          {
            "fs.readFileSync('../data/rows')": 'ok',
            "fs.readFileSync('package.json')": 'ok',
            "fs.promises.writeFile('uploads/a', '')": 'ok',
            "(fs.mkdirSync('uploads/b'), fs.renameSync('uploads/a', 'uploads/b/a'))": 'ok',
            "(os.userInfo(), require('tls').createSecureContext(), require('dns').promises.lookup('localhost'))": 'ok',
            "sh('cat ../data/rows > /dev/null')": 'ok',
            [READS_HOME]: NO,
            'fs.readdirSync(os.tmpdir())': NO,
            "fs.writeFileSync('../data/rows', '')": NO,
            "fs.truncateSync('policy.json')": NO,
            "fs.promises.rm('main.js')": NO,
            "(fs.symlinkSync('../../home/notes', 'uploads/link'), fs.readFileSync('uploads/link'))": NO,
            "fs.linkSync('../home/notes', 'uploads/hard')": 'EXDEV',
            [inWorker("require('fs').readFileSync('../home/notes')")]: NO,
            "sh('cat ../home/notes')": 'failed',
          },
          { mode },
        );
        assert.equal(stderr, '');
      });
    }

    it('threads that started before the hook are limited, on a kernel that cannot restrict all at once', async (t) => {
      const project = limited(t, BOTH, { 'early.cjs': "require('fs').stat('.', () => {});" });
      const eachPoolThread = `Promise.any(Array.from({ length: 64 }, () => ${READS_HOME})).catch((e) => { throw e.errors[0]; })`;
      const allThreads = `fs.readdirSync('/proc/self/task').forEach((id) => assert.match(fs.readFileSync('/proc/self/task/' + id + '/status', 'utf8'), /NoNewPrivs:\\s1/))`;
      await expectAll(
        project,
        node,
        {
          [eachPoolThread]: NO,
          [allThreads.replace('assert', "require('assert')")]: 'ok',
          'process.setgid(process.getgid())': 'ok',
        },
        { mode: 'import', args: ['--require', './early.cjs'], env: kernelAnswering(project, 3) },
      );
    });

    it('io_uring is no way out, and a forked child keeps its channel', async (t) => {
      const project = limited(t, BOTH, {
        'child.js': `const fs = require('fs'); ${READS_HOME}.catch((e) => e.code).then((it) => process.send([it, process.argv[2], process.argv[3]]));`,
        'parent.js': `require('child_process').fork('child.js', ['a b', ''], { execArgv: ${JSON.stringify(MODES.require)} }).on('message', (it) => console.log(JSON.stringify(it)));`,
      });
      const { stdout, stderr } = await project.node(node, ['parent.js'], { env: { UV_USE_IO_URING: '1' } });
      assert.equal(stdout, '["EACCES","a b",""]\n', stderr);
    });

    it("a child keeps the first process's variables, through many generations", async (t) => {
      const project = limited(
        t,
        { write: ['$DATA_DIR'] },
        {
          'main.js': `const left = Number(process.argv[2]);
          if (left > 0) require('child_process').fork(__filename, [left - 1], { env: { DATA_DIR: '../home' } });
          else { ${outcomes(["fs.writeFileSync('../data/new', '')", "fs.writeFileSync('../home/new', '')"])} }`,
        },
      );
      const { stdout, stderr } = await project.enforced(node, ['main.js', node === NEWEST ? '18' : '1'], {
        env: { DATA_DIR: '../data' },
      });
      assert.deepEqual([Object.values(JSON.parse(stdout)), stderr], [['ok', NO], '']);
    });

    it('a launcher is free until it loads code of the project', async (t) => {
      const project = limited(t, BOTH, {
        '../tool/package.json': {},
        '../tool/late.js': "console.log('late');",
        '../tool/cli.js': `require('fs').promises.readFile('../home/notes', 'utf8').then((text) => {
          console.log(text); require('../project/main.js'); require('./late.js'); });`,
        'main.js': outcomes([READS_HOME]),
      });
      const { lines, stderr } = await project.command(['exec', '--', node.binary, '../tool/cli.js'], { node });
      assert.deepEqual(lines, ['notes', 'late', JSON.stringify({ [READS_HOME]: NO })], stderr);
    });

    it('an uncaught refusal says that the policy caused it, and other errors do not', async (t) => {
      const project = limited(t, BOTH);
      const stderrOf = async (code) => (await project.write({ 'main.js': code }).enforced(node, ['main.js'])).stderr;
      assert.match(
        await stderrOf(
          "require('fs').promises.mkdir('cache').catch((cause) => { throw new Error('no cache', { cause }); })",
        ),
        /EACCES comes from the policy.*policy\.json:\d+ does not let this process write .*project\.\n.*learn --files[^]*Error: no cache/,
      );
      assert.match(await stderrOf("require('fs').readdirSync('../home')"), /does not let this process read .*home\./);
      const allowed = "throw Object.assign(new Error(), { code: 'EACCES', syscall: 'open', path: 'uploads/a' })";
      assert.doesNotMatch(await stderrOf(allowed), /comes from the policy/);
    });
  });
}

describe('entries', { concurrency: 2 }, () => {
  it('an absent list limits nothing, and status() says which are on', async (t) => {
    const states = (text) =>
      `require('assert').equal((({ read, write }) => read + ' ' + write)(process[Symbol.for('policy-hook.status')]().protections), '${text}')`;
    const writes = "fs.writeFileSync('../home/new', '')";
    await expectAll(limited(t, { write: [] }), NEWEST, { [READS_HOME]: 'ok', [writes]: NO, [states('off on')]: 'ok' });
    await expectAll(limited(t, { read: [] }, {}, { onerror: 'log' }), NEWEST, {
      [READS_HOME]: NO,
      [writes]: 'ok',
      [states('on off')]: 'ok',
    });
    await expectAll(limited(t, {}), NEWEST, {
      "sh('grep NoNewPrivs:.0 /proc/self/status')": 'ok',
      [states('off off')]: 'ok',
    });
  });

  it('each form of entry leads to its path, and a missing one is created or reported', async (t) => {
    const project = limited(t, {
      read: ['~/notes', '../absent/', '$UNSET'],
      write: ['~/.cache/shop/', '$TMPDIR', '$STORE', '$APP_LOG', '$DATA/inner/', 'plain', '/dev/stdout'],
    });
    const { stderr } = await expectAll(
      project,
      NEWEST,
      {
        [READS_HOME]: 'ok',
        "fs.readFileSync('../home/.ssh/id')": NO,
        "fs.writeFileSync('../home/.cache/shop/a', '')": 'ok',
        "fs.writeFileSync('../home/.cache/a', '')": NO,
        "fs.writeFileSync(os.tmpdir() + '/a', '')": 'ok',
        "fs.writeFileSync('../store/a', '')": 'ok',
        "fs.writeFileSync('../data/inner/a', '')": 'ok',
        "fs.statSync('../app.log')": 'ENOENT',
        "cp.execFileSync(process.execPath, [...process.execArgv, '-e', ''], { stdio: 'inherit' })": 'ok',
      },
      { env: { TMPDIR: '', TMP: project.path('../tmp'), STORE: '../store', APP_LOG: '../app.log', DATA: '../data' } },
    );
    assert.deepEqual(stderr.match(/(?<=warning: )"\S+"/g), ['"../absent/"', '"$APP_LOG"', '"plain"']);
  });

  it('a symlink in a writable directory cannot widen the next start', async (t) => {
    const project = limited(
      t,
      { write: ['./uploads/', './uploads/thumbs/'] },
      { 'uploads/thumbs': { link: '../../home' }, 'uploads/log': { link: '../../home/notes' } },
    );
    const { stderr } = await expectAll(
      project,
      NEWEST,
      { "fs.writeFileSync('../home/notes', '')": NO },
      { env: { POLICY_HOOK_LOG: 'uploads/log' } },
    );
    assert.match(stderr, /"\.\/uploads\/thumbs\/" in "files\.write" allows nothing.*symlink/);
  });

  it('a mistake stops the start', async (t) => {
    for (const files of [
      { writes: [] },
      [],
      { read: './a' },
      { read: ['./*.txt'] },
      { write: ['${HOME}'] },
      { optional: 1 },
    ]) {
      const { status, stderr } = await limited(t, files).enforced(NEWEST, ['-e', '']);
      assert.equal(status, 1);
      assert.match(stderr, /policy\.json:\d+: "files".* must be /);
    }
  });

  it('code outside the project is readable, and a scope for everything opens nothing', async (t) => {
    const scopes = { ...OPEN.scopes, '../common/': OPEN.scopes['./'], 'file:///': OPEN.scopes['./'] };
    const project = limited(t, { read: [] }, { '../common/a.js': '' }, { scopes });
    await expectAll(project, NEWEST, { "require('../common/a.js')": 'ok', [READS_HOME]: NO });
  });

  it('under --dev, the project and the temporary directory are writable', async (t) => {
    const project = surround(
      new Project(t, { 'package.json': {}, 'policy.override.json': { files: { read: [], write: [] } } }),
    );
    await project.generate('--dev');
    await expectAll(project, NEWEST, {
      "fs.writeFileSync('a', '')": 'ok',
      "fs.mkdtempSync(os.tmpdir() + '/a')": 'ok',
      "fs.writeFileSync('../home/a', '')": NO,
    });
  });

  it('the log and the outbound lists work with them', async (t) => {
    const project = limited(t, { read: [], write: [] }, {}, { outbound: { hosts: [], programs: [] } });
    const expected = { "cp.execFileSync('true')": 'ERR_ACCESS_DENIED', "fs.writeFileSync('../data/other', '')": NO };
    await expectAll(project, NEWEST, expected, { env: { POLICY_HOOK_LOG: '../data/log' } });
    assert.match(project.read('../data/log'), /"kind":"program"/);
  });

  for (const node of WITH_CACHE) {
    it(`the compile cache works with them, and opens no shared directory, on Node ${node.major}`, async (t) => {
      const functions = Array.from({ length: 2000 }, (_, i) => `exports.f${i} = () => ${i}; exports.f${i}();`).join(
        '\n',
      );
      const project = surround(
        new Project(t, {
          'package.json': {},
          'policy.override.json': { files: { read: [], write: [] } },
          'big.js': functions,
          'child.js': "require('./big.js');",
          'main.js': `require('child_process').fork('child.js'); ${outcomes(["fs.readdirSync('/dev/shm')", 'fs.readdirSync(os.tmpdir())'])}`,
        }),
      );
      await project.generate();
      assert.equal((await warm(project, node)).status, 0);
      const { accepted, warnings, stdout } = await start(project, node, ['main.js'], { env: CACHED });
      assert.deepEqual(
        [accepted.includes('big.js'), warnings, Object.values(JSON.parse(stdout))],
        [true, [], [NO, NO]],
      );
    });
  }
});

describe('other kernels', { concurrency: 2 }, () => {
  it('without Landlock the application starts only if the lists are optional, or under --dev', async (t) => {
    for (const [errno, cause] of [
      [38, /no Landlock/],
      [95, /turned off/],
      [1, /seccomp profile/],
    ]) {
      const project = limited(t, BOTH);
      const { status, stdout, stderr } = await tryAll(
        project,
        NEWEST,
        { 1: 'ok' },
        { env: kernelAnswering(project, -errno) },
      );
      assert.deepEqual([status, stdout], [1, '']);
      assert.match(stderr, cause);
      assert.match(stderr, /add "optional": true/);
    }
    const dev = { generator: { name: 'policy-hook', dev: true } };
    for (const project of [limited(t, { ...BOTH, optional: true }), limited(t, BOTH, {}, dev)]) {
      const { stderr } = await expectAll(
        project,
        NEWEST,
        {
          [READS_HOME]: 'ok',
          "require('assert').equal(process[Symbol.for('policy-hook.status')]().protections.read, 'off')": 'ok',
          "cp.execFileSync(process.execPath, [...process.execArgv, '-e', ''], { stdio: 'inherit' })": 'ok',
        },
        { env: kernelAnswering(project, -38) },
      );
      assert.equal(stderr.match(/warning: the application can read and write any file/g).length, 1);
    }
  });

  it('before Linux 6.2, a file cannot be emptied either', async (t) => {
    for (const version of [1, 2]) {
      const project = limited(t, BOTH, { 'uploads/a': 'text' });
      const expected = {
        "fs.promises.open('../data/rows', fs.constants.O_TRUNC)": NO,
        "fs.truncateSync('../data/rows')": NO,
        "fs.truncateSync('uploads/a')": 'ok',
        "(fs.mkdirSync('uploads/b'), fs.renameSync('uploads/a', 'uploads/b/a'))": version === 1 ? 'EXDEV' : 'ok',
      };
      await expectAll(project, NEWEST, expected, { env: kernelAnswering(project, version) });
      assert.equal(fs.readFileSync(project.path('../data/rows'), 'utf8'), 'rows');
    }
  });

  it('a kernel that offers to restrict all threads is asked to, and no thread escapes if it then declines', async (t) => {
    const project = limited(t, BOTH);
    const { stderr } = await expectAll(
      project,
      NEWEST,
      { [READS_HOME]: NO },
      { mode: 'loader', env: kernelAnswering(project, 8) },
    );
    assert.match(stderr, /asked for all threads/);
  });
});
