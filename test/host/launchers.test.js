'use strict';
// npm, pm2 and other Node programs outside the project that start it.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const { EVIL, INTEGRITY, MISSING, NEWEST, NODES, PRELOAD, Project, probe } = require('../support/project.js');

const MANAGERS = path.join(installed('test/installs/managers'), 'node_modules');
const NODE_OPTIONS = `--require ${JSON.stringify(PRELOAD)}`;
const onPath = ({ binary }) => ({ PATH: `${path.dirname(binary)}${path.delimiter}${process.env.PATH}` });
const APP = {
  'package.json': { name: 'app', scripts: { start: 'node main.js' } },
  'main.js': `require('./lib.js'); ${probe("require(['o', 's'].join(''))")}`,
  'lib.js': '',
};

/** `start` must run the application under its rules, and must refuse it once a file has changed. */
async function assertGuarded(project, start) {
  const good = await start();
  assert.match(good.stdout, new RegExp(`^${MISSING}$`, 'm'), good.stdout + good.stderr);
  project.write({ 'lib.js': EVIL });
  const bad = await start();
  assert.doesNotMatch(bad.stdout, /EVIL/);
  assert.match(bad.stdout + bad.stderr, /lib\.js does not match its hash/);
  project.write({ 'lib.js': '' });
}

async function app(t, files) {
  const project = new Project(t, { ...APP, ...files });
  await project.generate();
  return project;
}

describe('policy-hook exec', { concurrency: 2 }, () => {
  const COMMANDS = {
    'npm start': ['npm', 'start'],
    npx: ['npx', '--no', '--call', 'node main.js'],
    'pnpm start': ['node', path.join(MANAGERS, 'pnpm/bin/pnpm.cjs'), 'start'],
    'yarn start': ['node', path.join(MANAGERS, 'yarn-classic/bin/yarn.js'), 'start'],
    'a shell': ['sh', '-c', 'cd / && node "$0"/main.js'],
  };
  for (const [name, words] of Object.entries(COMMANDS)) {
    it(name, async (t) => {
      const project = await app(t);
      const args = ['exec', '--', ...words, ...(words[0] === 'sh' ? [project.root] : [])];
      for (const node of [NODES[0], NEWEST]) {
        await assertGuarded(project, () => project.command(args, { env: onPath(node) }));
      }
    });
  }

  for (const [mode, flags] of Object.entries({ fork: [], cluster: ['-i', '1'] })) {
    it(`pm2 in ${mode} mode`, async (t) => {
      const project = await app(t, {
        'main.js': `process.on('uncaughtException', (e) => console.log(e.message)); ${APP['main.js']}`,
      });
      const env = {
        ...onPath(NEWEST),
        PM2_HOME: project.path('../pm2'),
        PM2_DISCRETE_MODE: 'true',
        PM2_DISABLE_VERSION_CHECK: 'true',
      };
      const started = (child) => {
        const stopIfDone = (text) => /ERR_MANIFEST|does not match/.test(text) && child.kill('SIGINT');
        child.stdout.on('data', stopIfDone);
        child.stderr.on('data', stopIfDone);
      };
      const args = [
        'exec',
        '--',
        path.join(MANAGERS, '.bin/pm2-runtime'),
        'start',
        'main.js',
        '--no-autorestart',
        ...flags,
      ];
      await assertGuarded(project, () => project.command(args, { env, started, timeout: 60_000 }));
    });
  }

  it('gives the status of the command, and does not start one without a manifest', async (t) => {
    const project = await app(t);
    assert.equal((await project.command(['exec', '--', 'sh', '-c', 'exit 7'])).status, 7);
    const { stdout, stderr, status } = await project.command(['exec', '--policy', 'none.json', '--', 'echo', 'ran']);
    assert.deepEqual([stdout, status], ['', 2]);
    assert.match(stderr, /none\.json/);
  });

  it('makes no launcher of what a link in the project leads to', async (t) => {
    const project = await app(t, {
      'dist/main.js': '',
      '../outside/main.js': `#!/usr/bin/env node\n${EVIL}`,
      '../current': { link: 'project' },
      '../bin/app.js': { link: '../project/main.js' },
      '../bin/tool.js': { link: '../outside/main.js' },
      '../elsewhere/keep.txt': '',
    });
    await project.generate('--policy', '../elsewhere/policy.json');
    project.write({ 'main.js': { link: '../outside/main.js' }, dist: { link: '../outside' } });
    fs.chmodSync(project.path('../outside/main.js'), 0o755);
    const entries = ['main.js', 'main', 'dist/main.js', '../current/main.js', '../bin/app.js'];
    const commands = [...entries.map((entry) => ['node', entry]), ['./main.js']];
    for (const manifest of ['policy.json', '../elsewhere/policy.json']) {
      const exec = (words) => project.command(['exec', '--policy', manifest, '--', ...words], { env: onPath(NEWEST) });
      for (const words of commands) {
        const { stdout, stderr } = await exec(words);
        assert.deepEqual([stdout, /outside\/main\.js has no hash/.test(stderr)], ['', true], `${words} ${manifest}`);
      }
      assert.equal((await exec(['node', '../bin/tool.js'])).stdout, 'EVIL\n');
    }
    const env = { POLICY_HOOK_LAUNCHERS: project.path('../outside') };
    assert.equal((await project.enforced(NEWEST, ['main.js'], { env })).stdout, '');
  });

  it('trusts no program but its own', async (t) => {
    const project = await app(t, {
      '../a/cli.js': "require('child_process').fork('../b/cli.js');",
      '../b/cli.js': EVIL,
    });
    for (const words of [
      ['node', '../a/cli.js'],
      ['sh', '-c', 'node ../b/cli.js'],
    ]) {
      const { stdout, stderr } = await project.command(['exec', '--', ...words]);
      assert.equal(stdout, '');
      assert.match(stderr, /b\/cli\.js has no hash/);
    }
  });
});

describe('POLICY_HOOK_LAUNCHERS', { concurrency: 2 }, () => {
  const LAUNCHERS = {
    'starts a child with an environment of its own':
      "require('child_process').spawn(process.execPath, ['main.js'], { env: {}, stdio: 'inherit' });",
    'does so and waits':
      "require('child_process').spawnSync(process.execPath, ['main.js'], { env: {}, stdio: 'inherit' });",
    'loads the project into its own process': "require('helper'); require('os'); require(process.cwd() + '/main.js');",
  };
  for (const [name, source] of Object.entries(LAUNCHERS)) {
    it(`a launcher that ${name}`, async (t) => {
      const project = await app(t, {
        '../tools/node_modules/a/cli.js': source,
        '../tools/node_modules/helper/index.js': "require('net');",
      });
      for (const node of NODES) {
        const args = ['../tools/node_modules/a/cli.js'];
        const refusal = (await project.node(node, args, { env: { NODE_OPTIONS } })).stderr;
        assert.match(refusal, /`policy-hook exec -- COMMAND`/);
        const env = {
          POLICY_HOOK_LAUNCHERS: `/nowhere${path.delimiter}${/POLICY_HOOK_LAUNCHERS=(.*)/.exec(refusal)[1]}`,
        };
        await assertGuarded(project, () => project.enforced(node, args, { env }));
      }
    });
  }

  it("lends nothing to the project's code", async (t) => {
    const project = await app(t, {
      '../tool/cli.js': "require(process.cwd() + '/main.js');",
      '../tool/part.js': '',
      '../other.js': EVIL,
      'main.js': `const os = ['o', 's'].join(''), tool = require.main.filename; ${probe(
        'require.main.require(os)',
        "require('module').createRequire(tool)(os)",
        `new module.constructor('')._compile('${EVIL}', tool + '.new.js')`,
        "require(['..', 'other.js'].join('/'))",
      )}`,
      'alone.js': probe("require(['..', 'tool', 'part.js'].join('/'))"),
    });
    const env = { POLICY_HOOK_LAUNCHERS: project.path('../tool') };
    assert.deepEqual((await project.enforced(NEWEST, ['../tool/cli.js'], { env })).lines, [
      MISSING,
      MISSING,
      'ERR_ACCESS_DENIED',
      INTEGRITY,
    ]);
    assert.deepEqual((await project.enforced(NEWEST, ['alone.js'], { env })).lines, [INTEGRITY]);
  });

  it("refuses a folder that would exempt the project's files, and runs without it", async (t) => {
    const project = await app(t, {
      '../linked/index.js': '',
      'node_modules/linked': { link: '../../linked' },
      '../alias': { link: 'project' },
    });
    for (const folder of ['.', '..', '/', 'node_modules', 'uploads', '../linked', '../alias']) {
      const { stdout, stderr } = await project.enforced(NEWEST, ['main.js'], {
        env: { POLICY_HOOK_LAUNCHERS: folder },
      });
      assert.equal(stdout, '', folder);
      assert.match(stderr, /POLICY_HOOK_LAUNCHERS names .* Remove it/);
    }
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [MISSING]);
  });
});

it('a planted file is no launcher when the manifest lies in another folder', async (t) => {
  for (const manifest of ['config/policy.json', '../etc/policy.json']) {
    const project = new Project(t, { ...APP, [manifest]: {} });
    await project.write({ [manifest]: null }).command(['generate', '--policy', manifest]);
    project.write({ 'tools/planted.js': EVIL });
    const { stdout, stderr } = await project.command([
      'exec',
      '--policy',
      manifest,
      '--',
      NEWEST.binary,
      'tools/planted.js',
    ]);
    assert.equal(stdout, '');
    assert.match(stderr, /planted\.js has no hash/);
  }
});

it('run covers `--run`, and refuses a flag with which Node runs no preload', async (t) => {
  const project = await app(t);
  await assertGuarded(project, () => project.command(['run', '--run', 'start'], { env: onPath(NEWEST) }));
  for (const words of [['run'], ['exec', '--', NEWEST.binary]]) {
    const { status, stderr } = await project.command([...words, '--build-snapshot', 'main.js']);
    assert.equal(status, 2);
    assert.match(stderr, /Node runs no preload/);
  }
});
