'use strict';
// How commands find the project from any directory, and a manifest for each service of a monorepo.
// pnpm comes from test/installs/managers.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { it } = require('node:test');
const { Approved } = require('../support/approved.js');
const { NEWEST } = require('../support/project.js');
const { Installation, serve } = require('../support/registry.js');

const OVERRIDES = 'policy.override.json';
const MONOREPO = {
  'package.json': { workspaces: ['apps/*'] },
  'apps/api/package.json': { name: 'api' },
  'apps/api/src/app.js': "require('leaf'); console.log('ran');",
  'apps/web/package.json': { name: 'web' },
};

async function runIn(project, directory, args, { status = 0, env } = {}) {
  const result = await project.command(args, { cwd: project.path(directory), env: { ...project.env, ...env } });
  assert.equal(result.status, status, `${args}: ${result.stdout}${result.stderr}`);
  return result.stdout + result.stderr;
}

for (const manifest of ['policy.json', 'etc/p.json']) {
  it(`every command finds ${manifest} from a workspace`, async (t) => {
    const project = await Approved.create(t, { files: { ...MONOREPO, 'etc/keep': '' }, flags: ['--policy', manifest] });
    const run = (...args) => runIn(project, 'apps/api/src', args);
    assert.ok((await run('generate')).startsWith(`Wrote ../../../${manifest}:`));
    assert.match(await run('init'), /already exists/);
    assert.match(await run('status'), /is up to date/);
    assert.match(await run('check'), /Clean/);
    assert.match(await run('verify', '--offline', '--format', 'json'), /"hasManifest": true/);
    assert.match(await run('explain', 'app.js'), /^allowed/);
    assert.match(await run('approve', '--all'), /No package needs approval/);
    for (const start of [['run'], ['exec', '--', NEWEST.binary], ['learn', '--', NEWEST.binary]]) {
      assert.match(await run(...start, 'app.js'), /^ran/);
    }
    assert.deepEqual(fs.readdirSync(project.path('apps/api/src')), ['app.js']);
  });
}

it('generate writes the manifest that POLICY_HOOK_MANIFEST names, unless that belongs to another project', async (t) => {
  const project = await Approved.create(t, { files: { '../other/package.json': {} } });
  const env = { POLICY_HOOK_MANIFEST: project.path('prod.json') };
  await runIn(project, '.', ['generate'], { env });
  assert.deepEqual((await project.enforced(NEWEST, ['main.js'], { env })).lines, ['ran']);
  assert.match(await runIn(project, '../other', ['generate'], { env, status: 2 }), /is for the project in/);
});

it('a package that is not a workspace stays a project of its own, with a warning', async (t) => {
  const project = await Approved.create(t, { files: { 'example/package.json': { name: 'example' } } });
  assert.match(
    await runIn(project, 'example', ['generate']),
    /Wrote policy\.json[^]*policy\.approved\.json does not apply/,
  );
});

it('each service has its own lists on top of the shared overrides, and cannot undo a shared denial', async (t) => {
  const files = {
    ...MONOREPO,
    'stub.js': '',
    [OVERRIDES]: {
      dependencies: { zlib: null },
      packages: {
        runner: { dependencies: { child_process: null, zlib: true } },
        leaf: { dependencies: { tty: './stub.js' } },
      },
      outbound: { hosts: ['shared.example.test'], programs: ['./bin/tool'] },
    },
    [`apps/api/${OVERRIDES}`]: {
      dependencies: { child_process: true, zlib: true },
      outbound: { hosts: ['api.example.test'] },
    },
    [`apps/web/${OVERRIDES}`]: { outbound: { hosts: ['web.example.test'] } },
  };
  const project = await Approved.create(t, { files });
  await runIn(project, 'apps/api', ['generate']);
  await runIn(project, '.', ['generate', '--policy', 'apps/web/policy.json']);
  for (const name of ['api', 'web']) {
    const { outbound, scopes } = JSON.parse(project.read(`apps/${name}/policy.json`));
    assert.deepEqual(outbound, {
      hosts: [`${name}.example.test`, 'shared.example.test'].sort(),
      programs: ['../../bin/tool'],
    });
    const [runner, leaf] = ['runner', 'leaf'].map((each) => scopes[`../../node_modules/${each}/`].dependencies);
    assert.deepEqual([runner.child_process, runner.zlib, leaf.zlib, leaf.tty], [null, true, null, '../../stub.js']);
  }
  for (const directory of ['.', 'apps/api', 'apps/web']) await runIn(project, directory, ['check']);
  assert.deepEqual((await project.enforced(NEWEST, ['src/app.js'], { cwd: project.path('apps/api') })).lines, ['ran']);
  assert.match(await project.expect(0, 'generate'), /run `generate` in each too: apps\/api, apps\/web/);
  await runIn(project.upgrade({ leaf: "require('net');" }), 'apps/api', ['generate'], { status: 1 });
});

it('the recipe for pnpm deploy keeps the approvals, the grants and the denials', async (t) => {
  const loads = (name) =>
    `try { require(Buffer.from('${Buffer.from(name).toString('hex')}', 'hex').toString()); console.log('${name}'); } catch {}`;
  const registry = await serve(t, {
    'driver@1.0.0': { 'index.js': `${loads('os')} try { require('child_process'); console.log('spawns'); } catch {}` },
  });
  const project = new Installation(t, registry, {
    'package.json': { name: 'root', private: true },
    'pnpm-workspace.yaml': 'packages: ["apps/*", "packages/*"]\ninjectWorkspacePackages: true\n',
    'apps/api/package.json': { name: 'api', version: '1.0.0', dependencies: { driver: '1', shared: 'workspace:*' } },
    'apps/api/app.js': "require('driver'); require('shared');",
    [`apps/api/${OVERRIDES}`]: { outbound: { hosts: ['api.example.test'] } },
    'packages/shared/package.json': { name: 'shared', version: '1.0.0' },
    'packages/shared/index.js': `require('net'); ${loads('tty')}`,
    [OVERRIDES]: { outbound: { programs: [] } },
  });
  await project.manager('pnpm 12', 'install');
  await runIn(project, '.', ['init', '--globals']);
  await runIn(project, '.', ['learn', '--', NEWEST.binary, 'apps/api/app.js']);
  await runIn(project, '.', ['revoke', 'driver']);
  for (const target of ['out', '../elsewhere/api']) {
    await project.manager('pnpm 12', '--filter', 'api', 'deploy', '--prod', target);
    const said = await runIn(project, target, ['generate', '--approved', project.path('policy.approved.json')]);
    assert.match(said, /Protections on: hashes, approvals, globals, hosts, programs\. Off: read, write\.\n$/);
    fs.renameSync(project.path(target), project.path('../image'));
    await runIn(project, '../image', ['check']);
    assert.deepEqual((await project.enforced(NEWEST, ['app.js'], { cwd: project.path('../image') })).lines, [
      'os',
      'tty',
    ]);
    project.write({ '../image': null });
  }
});

it('a denial by name covers an alias that pnpm keeps under its real name', async (t) => {
  const registry = await serve(t, { 'real@1.0.0': { 'index.js': "require('child_process');" } });
  const project = new Installation(t, registry, {
    'package.json': { name: 'app', dependencies: { alias: 'npm:real@1' } },
    'main.js': "require('alias');",
    [OVERRIDES]: { packages: { alias: { dependencies: { child_process: null } } } },
  });
  await project.manager('pnpm 10', 'install');
  assert.doesNotMatch(await runIn(project, '.', ['generate']), /warning/);
  assert.match((await project.enforced(NEWEST, ['main.js'])).stderr, /ERR_MANIFEST_DEPENDENCY_MISSING/);
});

it('status warns of a leftover manifest that the hook would use', async (t) => {
  const project = await Approved.create(t, { files: { 'etc/keep': '' }, flags: ['--policy', 'etc/p.json'] });
  assert.doesNotMatch(await project.expect(0, 'status'), /warning/);
  assert.match(await project.write({ 'policy.json': {} }).expect(0, 'status'), /would enforce policy\.json and not/);
});

it('a deployed copy keeps its programs, and is not rebuilt without the approvals', async (t) => {
  const project = await Approved.create(t, { packages: { leaf: { tool: '#!/bin/sh\n' } } });
  project.write({
    '../out/package.json': { name: 'api', dependencies: { leaf: '*' } },
    '../out/node_modules/leaf/package.json': { name: 'leaf', version: '1.0.0' },
    '../out/node_modules/leaf/tool': '#!/bin/sh\n',
    [`../out/${OVERRIDES}`]: { outbound: { programs: ['../../node_modules/leaf/tool'] } },
  });
  await runIn(project, '../out', ['generate', '--approved', project.path('policy.approved.json')]);
  const built = project.read('../out/policy.json');
  assert.deepEqual(JSON.parse(built).outbound.programs, ['./node_modules/leaf/tool']);

  project.write({ 'policy.approved.json': null });
  assert.match(await runIn(project, '../out', ['status']), /^It is not known whether/);
  assert.match(await runIn(project, '../out', ['generate'], { status: 2 }), /they are not here/);
  assert.equal(project.read('../out/policy.json'), built);
  await runIn(project, '../out', ['generate', '--force']);
});

it('a manifest that revokes a power is not rebuilt without the approvals', async (t) => {
  const project = await Approved.create(t);
  await project.expect(0, 'revoke', 'runner');
  await project.expect(0, 'generate');
  assert.match(await project.write({ 'policy.approved.json': null }).expect(2, 'generate'), /they are not here/);
});

it("learn names the command's own server by its address, and not by a variable with that host", async (t) => {
  const project = await Approved.create(t, {
    files: {
      'main.js': `const net = require('net'), server = net.createServer((socket) => socket.end()).listen(0, '127.0.0.1', () =>
        net.connect(server.address().port, '127.0.0.1').resume().on('close', () => server.close()));`,
    },
  });
  const env = { BILLING_URL: 'http://127.0.0.1:9' };
  await runIn(project, '.', ['learn', '--outbound', '--', NEWEST.binary, 'main.js'], { env });
  assert.deepEqual(JSON.parse(project.read(OVERRIDES)).outbound.hosts, ['127.0.0.1']);
  assert.equal((await project.enforced(NEWEST, ['main.js'], { env })).status, 0);
});
