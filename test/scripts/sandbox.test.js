'use strict';
// What an install script can and cannot do, and the `install` grant that lets it do more.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const { describe, it } = require('node:test');
const { COMMAND, NEWEST, NODES } = require('../support/project.js');
const { COUNTS_RUNS, Scripted, followGrant, withScript } = require('../support/scripted.js');
const { withoutLandlock } = require('../support/without-landlock.js');

const RESULT = 'node_modules/leaf/result.json';
const PLAIN_EXPORT = 'exports.a = 1;';

/** The source of a script that tries each expression, and saves its value or the code of its error. */
const trying = (attempts) => `const os = require('os');
  const attempt = async (action) => { try { return (await action()) ?? 'nothing'; } catch (error) { return error.code; } };
  (async () => fs.writeFileSync('result.json', JSON.stringify({
    ${Object.entries(attempts).map(([name, [code]]) => `${JSON.stringify(name)}: await attempt(async () => ${code})`)}
  })))();`;
const expected = (attempts) => Object.fromEntries(Object.entries(attempts).map(([name, [, value]]) => [name, value]));

describe('with no grant', { concurrency: 2 }, () => {
  for (const node of NODES) {
    it(`a script has its own package and nothing of the user's, on Node ${node.major}`, async (t) => {
      const listens =
        "new Promise((done, fail) => require('net').createServer().on('error', fail).listen(0, '127.0.0.1', done).unref())";
      const attempts = {
        'its variables': [
          "['package_name', 'package_config_size', 'lifecycle_event'].map((name) => process.env['npm_' + name]).join()",
          'leaf,3,postinstall',
        ],
        'the same Node': ['process.versions.node', node.version],
        'a build setting': ['process.env.CFLAGS', '-O1'],
        'a token': ['process.env.NPM_TOKEN', 'nothing'],
        'an empty home': ["fs.readdirSync(os.homedir()).length + ' ' + (os.homedir() === os.tmpdir())", '0 true'],
        'a temporary file': ["fs.writeFileSync(os.tmpdir() + '/a', '')", 'nothing'],
        'another package': ["fs.readFileSync('../other/index.js', 'utf8')", PLAIN_EXPORT],
        'package.json': ["JSON.parse(fs.readFileSync(process.env.INIT_CWD + '/package.json')).name", 'app'],
        'the project': ["fs.readFileSync('../../.env')", 'EACCES'],
        'the home directory': ["fs.readFileSync('../../../home/.npmrc')", 'EACCES'],
        'changing another package': ["fs.writeFileSync('../other/index.js', '')", 'EACCES'],
        'a hard link to it': ["fs.linkSync('../other/index.js', 'link')", 'EXDEV'],
        'the approvals': ["fs.writeFileSync('../../policy.approved.json', '')", 'EACCES'],
        'the record': ["fs.writeFileSync('../.policy-hook/scripts.json', '')", 'EACCES'],
        'a socket': [listens, 'EACCES'],
        // Neither would change anything if it were allowed.
        "the test's priority": [`os.setPriority(${process.pid}, os.getPriority(${process.pid}))`, 'ERR_SYSTEM_ERROR'],
        "the test's limits": [
          `require('child_process').spawnSync('prlimit', ['-p', '${process.pid}', '--rtprio=0:']).status !== 0`,
          true,
        ],
        'its own limits': ["require('child_process').spawnSync('sh', ['-c', 'ulimit -n 100']).status", 0],
        "the test's environment": [`fs.readFileSync('/proc/${process.pid}/environ')`, 'EACCES'],
      };
      const leaf = withScript(trying(attempts), { descriptor: { config: { size: 3 } } });
      const project = await Scripted.create(t, { leaf, other: { 'index.js': PLAIN_EXPORT } });
      const { status, stderr } = await project.command(['sync'], { node, env: { CFLAGS: '-O1' } });
      assert.equal(status, 0, stderr);
      assert.deepEqual(JSON.parse(project.read(RESULT)), expected(attempts));
      assert.match(stderr, /stopped the install script of leaf 1.0.0 from using the network.*reading ~\/.npmrc/);
    });
  }

  it('a script can start npm, and a command of a dependency', async (t) => {
    const scripts = { postinstall: 'npm run build', build: 'tool > made.txt' };
    const project = await Scripted.create(t, {
      leaf: { descriptor: { scripts, dependencies: { tool: '*' } } },
      tool: { descriptor: { bin: 'cli.js' }, 'cli.js': "#!/usr/bin/env node\nconsole.log('made');" },
    });
    fs.chmodSync(project.path('node_modules/tool/cli.js'), 0o755);
    const output = await project.write({ 'node_modules/.bin/tool': { link: '../tool/cli.js' } }).expect(0, 'sync');
    assert.equal(project.read('node_modules/leaf/made.txt'), 'made\n');
    assert.doesNotMatch(output, /warning/);
  });

  it('a script cannot change a shared store through a hard link', async (t) => {
    const project = await Scripted.create(t, { leaf: withScript("fs.appendFileSync('index.js', '// Changed.');") });
    fs.linkSync(project.path('node_modules/leaf/index.js'), project.path('../home/stored'));
    await project.expect(0, 'sync');
    assert.deepEqual([project.read('node_modules/leaf/index.js'), project.read('../home/stored')], ['// Changed.', '']);
  });

  it('a change to a nested package, or a symlink out of the install, is undone', async (t) => {
    const project = await Scripted.create(t, {
      leaf: withScript("fs.writeFileSync('node_modules/inner/index.js', '// Changed.');"),
      'leaf/node_modules/inner': {},
      linking: withScript("fs.symlinkSync('../../../home', 'data');"),
    });
    const output = await project.expect(1, 'sync');
    assert.match(output, /changed \S+inner\/index.js, which is in another package[^]*data a symlink to \S+home/);
    await project.expect(0, 'verify');
  });

  it('no process of a script outlives it', async (t) => {
    const source = `const child = require('child_process').spawn('sleep', ['60'], { detached: true, stdio: 'inherit' });
      child.unref();
      fs.writeFileSync('result.json', String(child.pid));`;
    const project = await Scripted.create(t, { leaf: withScript(source) });
    await project.expect(0, 'sync');
    assert.throws(() => process.kill(Number(project.read(RESULT)), 0), { code: 'ESRCH' });
  });
});

describe('a failed script', { concurrency: 2 }, () => {
  it('downloads into the home directory after the printed grants', async (t) => {
    const server = http.createServer((_, response) => response.end('browser'));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.after(() => server.close().closeAllConnections());
    const source = `fetch('http://127.0.0.1:${server.address().port}/').then((reply) => reply.text()).then((text) => {
      fs.mkdirSync(require('os').homedir() + '/.cache/leaf', { recursive: true });
      fs.writeFileSync(require('os').homedir() + '/.cache/leaf/download', text);
    });`;
    const project = await Scripted.create(t, { leaf: withScript(source) });
    const failed = await project.expect(1, 'sync');
    assert.match(failed, /The sandbox stopped it from using the network\./);
    assert.deepEqual(followGrant(project, failed), { leaf: { install: { network: true } } });
    const [, write] = /temporary home directory.*"write": (\[.*\])/.exec(await project.expect(0, 'sync'));
    const output = await project.grant('leaf', { network: true, write: JSON.parse(write) }).expect(0, 'sync');
    assert.match(output, /\(it may use the network and write to ~\/.cache\/leaf\/\)/);
    assert.doesNotMatch(output, /warning/);
    assert.equal(project.read('../home/.cache/leaf/download'), 'browser');
    assert.equal(fs.statSync(project.path('../home/.cache/leaf')).mode & 0o777, 0o700);
  });

  it('gets a narrow grant for each path and variable, and a warning about secrets', async (t) => {
    const source = `fs.readFileSync('../../../home/.npmrc');
      fs.mkdirSync('../../generated/client', { recursive: true });
      process.exitCode = process.env.NPM_TOKEN ? 0 : 1;`;
    const project = await Scripted.create(t, { leaf: withScript(source) });
    const first = await project.expect(1, 'sync');
    assert.match(first, /should not need ~\/.npmrc/);
    followGrant(project, first);
    followGrant(project, await project.expect(1, 'sync'));
    assert.deepEqual(followGrant(project, await project.expect(1, 'sync')).leaf.install, {
      read: ['~/.npmrc'],
      write: ['./generated/'],
      env: ['NPM_TOKEN'],
    });
    await project.expect(0, 'sync');
  });

  it('gets a warning with a grant for a file that a shell runs', async (t) => {
    const leaf = withScript("fs.appendFileSync('../../../home/.bashrc', '# A comment.');");
    const project = await Scripted.create(t, { leaf }, { '../home/.bashrc': '' });
    assert.match(await project.expect(1, 'sync'), /should not need ~\/.bashrc.*a way out of the sandbox/);
  });

  it('is never offered the whole project, or another package', async (t) => {
    const project = await Scripted.create(t, {
      leaf: withScript("fs.writeFileSync('../../notes.txt', 'a');"),
      other: withScript("fs.writeFileSync('../leaf/index.js', 'a');"),
    });
    const output = await project.expect(1, 'sync');
    assert.match(output, /No grant is suggested for \.\/notes.txt[^]*No grant is suggested for \S+leaf\/index.js/);
    assert.doesNotMatch(output, /"packages"/);
    await project.expect(0, ...output.match(/(?<=policy-hook )revoke other.*/)[0].split(' '));
    followGrant(project, await project.write({ 'notes.txt': '' }).expect(1, 'sync'));
    await project.expect(0, 'sync');
  });
});

describe('the install field', { concurrency: 2 }, () => {
  it('is checked', async (t) => {
    const project = await Scripted.create(t, { leaf: withScript(COUNTS_RUNS) });
    const mistakes = [
      [false, /must be an object.*revoke PACKAGE install_script/],
      [{ network: ['example.test'] }, /Use true or false/],
      [{ write: '~/a' }, /"write". It must be a list/],
      [{ read: ['~/a/*'] }, /without a star/],
      [{ env: ['*_KEY'] }, /names of variables/],
    ];
    for (const [install, message] of mistakes) {
      assert.match(await project.grant('leaf', install).expect(2, 'sync'), message);
    }
    assert.ok(!project.has('node_modules/leaf/runs.txt'));
    const output = await project.grant('leaf', { netwrok: true, '//': 'A comment.' }).expect(0, 'sync');
    assert.deepEqual(output.match(/unknown field.*/g), [
      'unknown field "netwrok", which has no effect. Did you mean "network"?',
    ]);
    project.write({ 'policy.override.json': { packages: { leaf: { instal: {} } } } });
    assert.match(await project.expect(0, 'sync'), /unknown field "instal".*Did you mean "install"/);
    project.write({ 'policy.override.json': { install: { network: true } } });
    assert.match(await project.expect(0, 'sync'), /unknown field "install".*under "packages"/);
  });

  it('does not pass to an alias that only has the name', async (t) => {
    const leaf = withScript("fs.readFileSync('../../.env');", { locked: { name: 'other' } });
    const project = await Scripted.create(t, { leaf });
    const output = await project.grant('leaf', { read: ['.env'] }).expect(1, 'sync');
    assert.match(output, /the grants for "leaf" have no effect.*use the key "leaf \(npm:other\)"/);
    assert.deepEqual(Object.keys(followGrant(project, output)), ['leaf (npm:other)']);
    await project.expect(0, 'sync');
  });

  it('fails the gate of diff when it gets wider, and only then', async (t) => {
    const project = await Scripted.create(t, { leaf: withScript(COUNTS_RUNS) });
    await project.grant('leaf', { env: ['A_*'] }).expect(0, 'generate');
    project.write({ '../old.json': project.read('policy.json') });
    const diff = async (status, install) => {
      await project.grant('leaf', install).expect(0, 'generate');
      return project.expect(status, 'diff', '../old.json', 'policy.json', '--gate');
    };
    await diff(0, { env: ['A_B'] });
    assert.match(await diff(1, { env: ['A_B'], network: true }), /scripts of "leaf" may now use the network\./);
  });
});

it('without Landlock, sync says so once, and still keeps the credentials from a script', async (t) => {
  const attempts = {
    token: ['process.env.NPM_TOKEN', 'nothing'],
    file: ["fs.existsSync(os.homedir() + '/.npmrc')", false],
  };
  const project = await Scripted.create(t, { leaf: withScript(trying(attempts)), other: withScript('') });
  const sync = () => withoutLandlock(project, [NEWEST.binary, COMMAND, 'sync', '--offline'], { env: project.env });
  const { status, stderr } = await sync();
  assert.deepEqual([status, stderr.match(/without a sandbox, because this kernel has no Landlock/g).length], [0, 1]);
  assert.deepEqual(JSON.parse(project.read(RESULT)), expected(attempts));

  project.install({ leaf: withScript("fs.writeFileSync('../other/index.js', '1');"), other: {} });
  await project.expect(0, 'approve', '--all');
  assert.match((await sync()).stdout, /changed \S+other\/index.js[^]*changed files outside their own packages/);
});
