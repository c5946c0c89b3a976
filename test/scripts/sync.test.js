'use strict';
// When `sync` runs an install script, and how it keeps track of what the script wrote.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { NODES } = require('../support/project.js');
const { COUNTS_RUNS, Scripted, withScript } = require('../support/scripted.js');
const { differences, verify } = require('../support/verify.js');

const RUNS = 'node_modules/leaf/runs.txt';
const COUNTING = { leaf: withScript(COUNTS_RUNS) };
/** Writes an addon and a program, and changes and removes files that the script's approval covers. */
const BUILDING = withScript(
  `require('child_process');
  ${COUNTS_RUNS}
  fs.mkdirSync('out');
  for (const file of ['out/built.node', 'tool']) fs.writeFileSync(file, Buffer.from('7f454c4600', 'hex'));
  fs.writeFileSync('out/settings.js', 'exports.built = true;');
  fs.appendFileSync('setup.js', '// Done.');
  fs.writeFileSync('package.json', JSON.stringify({ name: 'leaf', version: '1.0.0', scripts: { postinstall: 'true' } }));
  fs.rmSync('source.c');
  require('./once');
  fs.rmSync('once.js');`,
  { 'once.js': '', tool: '#!/usr/bin/env node\n', 'source.c': 'int a;' },
);

async function until(condition) {
  for (let tries = 0; !condition(); tries++) {
    assert.ok(tries < 3000, `Still false: ${condition}`);
    await sleep(20);
  }
}

describe('before any script runs', { concurrency: 2 }, () => {
  it('the install must match its tarballs', async (t) => {
    const project = await Scripted.create(t, { ...COUNTING, other: {} });
    const manifest = project.append('node_modules/other/index.js', '// Changed.').read('policy.json');
    assert.match(await project.expect(1, 'sync'), /changed \S+other\/index.js[^]*no install script was run/);
    assert.match((await project.json('sync')).notes[0], /differs from the lockfile/);
    assert.deepEqual([project.has(RUNS), project.read('policy.json')], [false, manifest]);
  });

  it('every package must be approved, and every required protection on', async (t) => {
    const project = await Scripted.create(t, { ...COUNTING, other: {} });
    project.install({ ...COUNTING, other: { 'index.js': "require('net');" } });
    assert.match(await project.expect(1, 'sync'), /other[^]*No install script was run/);
    await project.expect(0, 'approve', 'other');
    const approvals = project.read('policy.approved.json');
    project.write({ 'policy.approved.json': approvals.replace('{', '{ "required": ["hosts"],') });
    await project.expect(1, 'sync');
    assert.ok(!project.has(RUNS));
    await project.write({ 'policy.approved.json': approvals }).expect(0, 'sync');
    assert.equal(project.read(RUNS), 'x');
  });

  it('the project must have approvals and a lockfile', async (t) => {
    const project = await Scripted.create(t, COUNTING);
    project.write({ 'policy.approved.json': null, 'policy.json': null });
    assert.match(await project.expect(0, 'sync'), /no approvals.*not run: leaf\. Run `policy-hook init`/);
    await project.expect(0, 'sync');
    await project.expect(0, 'init');
    assert.match(await project.write({ 'package-lock.json': null }).expect(2, 'sync'), /has no lockfile/);
    assert.match(await project.write({ 'package-lock.json': '{' }).expect(2, 'sync'), /is damaged/);
    assert.ok(!project.has(RUNS));
  });
});

describe('a script', { concurrency: 2 }, () => {
  it('runs after those of its transitive dependencies, and those of the project are left alone', async (t) => {
    const logging = (name, dependencies) => {
      const log = (event) => [event, `echo ${name} $npm_lifecycle_event >> ../../../log/order`];
      const scripts = Object.fromEntries(['postinstall', 'install', 'preinstall', 'prepare'].map(log));
      return { descriptor: { scripts, dependencies } };
    };
    const install = { write: ['../log'] };
    const project = await Scripted.create(
      t,
      { a: logging('a', { m: '*' }), m: { descriptor: { dependencies: { z: '*' } } }, z: logging('z') },
      {
        'package.json': { scripts: { postinstall: 'touch own' } },
        'policy.override.json': { packages: { a: { install }, z: { install } } },
      },
    );
    assert.match(await project.expect(0, 'sync'), /does not run your own scripts.*postinstall in package.json/);
    const expected = ['z', 'a'].flatMap((name) => ['pre', '', 'post'].map((when) => `${name} ${when}install\n`));
    assert.deepEqual([project.read('../log/order'), project.has('own')], [expected.join(''), false]);
  });

  it('runs once for each install, wherever the project is moved, and under two commands at once', async (t) => {
    const project = await Scripted.create(t, COUNTING);
    await Promise.all([project.expect(0, 'sync'), project.expect(0, 'sync', '--policy', '../other.json')]);
    fs.cpSync(project.root, `${project.root} copy`, { recursive: true });
    project.root += ' copy';
    assert.match(await project.expect(0, 'sync'), /1 package have already run/);
    assert.equal(project.read(RUNS), 'x');
    for (const removed of ['node_modules', 'node_modules/leaf']) {
      project.write({ [removed]: null }).unpack(COUNTING);
      assert.match(await project.expect(0, 'sync'), /Ran the install scripts of leaf/);
      assert.equal(project.read(RUNS), 'x');
    }
  });

  it('runs afresh after an upgrade in place, and is forgotten with its package', async (t) => {
    const project = await Scripted.create(t, { ...COUNTING, other: {} });
    await project.expect(0, 'sync');
    project.unpack({ leaf: withScript(COUNTS_RUNS, { descriptor: { version: '2.0.0' } }), other: {} });
    assert.match(await project.expect(0, 'sync'), /Running the postinstall script of leaf 2/);
    assert.equal(project.read(RUNS), 'x');
    await project.write({ 'node_modules/leaf': null }).unpack({ other: {} }).expect(0, 'sync');
  });

  it('runs afresh after its grant changes, and under another Node if it built an addon', async (t) => {
    const project = await Scripted.create(t, { leaf: BUILDING, plain: withScript(COUNTS_RUNS) });
    await project.expect(0, 'sync');
    assert.match(await project.grant('leaf', { env: ['A'] }).expect(0, 'sync'), /Ran the install scripts of leaf\./);
    const { stdout } = await project.command(['sync'], { node: NODES[0] });
    assert.match(stdout, /Ran the install scripts of leaf\./);
    assert.equal(project.read(RUNS), 'x');
  });

  it('can be declined with revoke, before or after it has run', async (t) => {
    const project = await Scripted.create(t, { leaf: BUILDING });
    await project.expect(0, 'sync');
    await project.expect(0, 'revoke', 'leaf', 'install_script');
    assert.match(await project.expect(0, 'sync'), /Skipped the revoked install scripts of leaf/);
    assert.deepEqual([project.has(RUNS), project.read('node_modules/leaf/source.c')], [false, 'int a;']);
    await project.install({ leaf: withScript(`${COUNTS_RUNS} // A new release.`) }).expect(0, 'sync');
    await project.expect(0, 'generate');
    assert.ok(!project.has(RUNS));
  });
});

describe('what a script wrote', { concurrency: 2 }, () => {
  it('does not change the approval of a script that removes itself, or of one that runs its package', async (t) => {
    const project = await Scripted.create(t, {
      leaf: withScript(
        "require('./step'); fs.rmSync('step.js'); fs.rmSync('setup.js'); fs.writeFileSync('index.js', '1');",
        { 'step.js': '' },
      ),
      user: withScript("require('leaf');", { descriptor: { dependencies: { leaf: '*' } } }),
    });
    await project.expect(0, 'sync');
    assert.match(await project.expect(0, 'sync'), /2 packages have already run/);
  });

  it('needs no second approval for its binaries or for its own changed code', async (t) => {
    const user = { 'index.js': "require('leaf');", descriptor: { dependencies: { leaf: '*' } } };
    const project = await Scripted.create(t, { leaf: BUILDING, user });
    await project.expect(0, 'sync');
    const manifest = project.read('policy.json');
    assert.match(manifest, /out\/built\.node/);
    for (const command of ['verify', 'check', 'generate', 'sync']) await project.expect(0, command);
    assert.deepEqual([project.read('policy.json'), project.read(RUNS)], [manifest, 'x']);

    // A build copies the packages without the lockfile and the record.
    fs.cpSync(project.root, project.path('../image'), { recursive: true });
    project.write({ '../image/package-lock.json': null, '../image/node_modules/.policy-hook': null });
    fs.cpSync(project.path('../image/node_modules/user/package.json'), project.path('../image/package.json'));
    project.write({ '../image/node_modules/leaf/package.json': { name: 'leaf', ...BUILDING.descriptor } });
    const pruned = await project.command(['generate'], { cwd: project.path('../image') });
    assert.equal(pruned.status, 0, pruned.stdout);

    // The manifest now lists files that the next install, or another machine, does not have yet.
    await project.install().expect(0, 'sync');
    assert.equal(project.read('policy.json'), manifest);
  });

  it('does not cover a binary that the tarball brings, or a kind that was revoked', async (t) => {
    const project = await Scripted.create(t, { leaf: BUILDING });
    await project.expect(0, 'revoke', 'leaf', 'native');
    assert.match(await project.expect(1, 'sync'), /revoked from leaf/);
    const shipping = await Scripted.create(t, COUNTING);
    shipping.install({ leaf: withScript(COUNTS_RUNS, { 'shipped.node': Buffer.from('7f454c4600', 'hex') }) });
    assert.deepEqual(await shipping.waiting(), ['leaf: executable,native']);
  });

  it('is scanned if it is JavaScript, and one approval then holds for later installs', async (t) => {
    const source = `${COUNTS_RUNS} fs.writeFileSync('index.js', "require('ne" + "t');");`;
    const project = await Scripted.create(t, { leaf: withScript(source) });
    assert.match(await project.expect(1, 'sync'), /leaf[^]*net[^]*code that the install scripts wrote/);
    await project.expect(0, 'approve', 'leaf');
    await project.expect(0, 'sync');
    assert.equal(project.read(RUNS), 'x');
    await project.install().expect(0, 'sync');
  });

  for (const [kind, locked] of Object.entries({ with: {}, without: { integrity: undefined } })) {
    it(`shows a later change, in a package ${kind} an integrity string`, async (t) => {
      const project = await Scripted.create(t, { leaf: { ...BUILDING, locked } });
      await project.expect(0, 'sync');
      project.append(RUNS, 'y');
      assert.deepEqual(differences(await verify(project)), ['leaf changed runs.txt']);
      await project.expect(1, 'sync');
      assert.equal(project.read(RUNS), 'xy');
      assert.deepEqual(differences(await verify(project.write({ [RUNS]: null }))), ['leaf missing runs.txt']);
      await project.expect(0, 'sync');
      assert.equal(project.read(RUNS), 'x');
    });
  }

  it('is recorded elsewhere in node_modules too, if a grant allows it there', async (t) => {
    const project = await Scripted.create(t, { leaf: withScript("fs.writeFileSync('../.client/index.js', '');") });
    await project.grant('leaf', { write: ['./node_modules/.client/'] }).expect(0, 'sync');
    assert.equal((await verify(project)).writtenByScripts, 1);
    await project.append('node_modules/.client/index.js', '1').expect(1, 'verify');
  });

  it('cannot be claimed by a record that is damaged, or is about a package without scripts', async (t) => {
    const project = await Scripted.create(t, COUNTING);
    await project.expect(0, 'sync');
    const file = 'node_modules/.policy-hook/scripts.json';
    const record = project.read(file);
    project.write({ 'node_modules/other/runs.txt': 'x' }).unpack({ ...COUNTING, other: {} });
    project.write({ [file]: record.replace('leaf/runs.txt', 'other/runs.txt'), [RUNS]: null });
    assert.deepEqual(differences(await verify(project)), ['other planted runs.txt']);
    for (const text of ['{', record.replace('leaf/runs.txt', '../.env')]) {
      assert.match(await project.write({ [file]: text }).expect(2, 'sync'), /cannot be used.*Remove node_modules/);
    }
    await project.install().expect(0, 'sync');
    project.write({ 'node_modules/.policy-hook': { link: 'other' } });
    assert.match(await project.expect(2, 'sync'), /a package or a symlink is in its place/);
  });
});

describe('a script that does not finish', { concurrency: 2 }, () => {
  const UNTIL_READY = `${COUNTS_RUNS} fs.mkdirSync('out'); fs.rmSync('index.js'); console.log('Half done');`;

  it('is shown with its output and undone, and holds up only its dependents', async (t) => {
    const project = await Scripted.create(t, {
      leaf: withScript(`${UNTIL_READY} process.exitCode = fs.existsSync('../../ready') ? 0 : 3;`),
      user: withScript(COUNTS_RUNS, { descriptor: { dependencies: { leaf: '*' } } }),
      unrelated: withScript(COUNTS_RUNS),
    });
    const output = await project.write({ 'policy.json': null }).expect(1, 'sync');
    assert.match(output, /postinstall script of leaf 1.0.0 failed with exit status 3\.\n.*node setup.js\n +Half done/);
    assert.match(output, /runs the install scripts of leaf, user\./);
    assert.deepEqual([project.has('policy.json'), project.has('node_modules/user/runs.txt')], [false, false]);
    await project.expect(0, 'verify');
    await project.write({ ready: '' }).expect(0, 'sync');
    for (const name of ['leaf', 'user', 'unrelated']) assert.equal(project.read(`node_modules/${name}/runs.txt`), 'x');
  });

  it('does not stop sync if its package is optional', async (t) => {
    const project = await Scripted.create(t, { leaf: withScript('process.exit(1);', { locked: { optional: true } }) });
    assert.match(await project.expect(0, 'sync'), /failed[^]*is optional[^]*Wrote/);
    assert.match(await project.expect(0, 'sync'), /Running the postinstall script of leaf/);
  });

  for (const signal of ['SIGINT', 'SIGKILL']) {
    it(`ends with sync on ${signal}, and runs afresh next time`, async (t) => {
      const waits =
        "fs.writeFileSync('pid', `${process.pid}`); fs.existsSync('../../ready') || setTimeout(() => {}, 60_000);";
      const project = await Scripted.create(t, {
        first: withScript(COUNTS_RUNS),
        leaf: withScript(UNTIL_READY + waits),
      });
      let child;
      const running = project.command(['sync'], { started: (started) => (child = started) });
      await until(() => project.has('node_modules/leaf/pid') && project.read('node_modules/leaf/pid'));
      const whileAlive = `/proc/${project.read('node_modules/leaf/pid')}/cwd`;
      child.kill(signal);
      const { status, stdout } = await running;
      await until(() => !fs.existsSync(whileAlive));
      if (signal === 'SIGINT') {
        assert.match(stdout, /leaf 1.0.0 was interrupted[^]*Half done/);
        assert.equal(status, 130);
      }
      const output = await project.write({ ready: '' }).expect(0, 'sync');
      assert.equal(/earlier sync was killed.*node_modules\/leaf/.test(output), signal === 'SIGKILL');
      assert.deepEqual([project.read(RUNS), project.read('node_modules/first/runs.txt')], ['x', 'x']);
    });
  }
});
