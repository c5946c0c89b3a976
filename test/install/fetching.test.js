'use strict';
// `verify` fetches a tarball wherever the project's own manager could, and with its credentials.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const { NEWEST, integrityOf } = require('../support/project.js');
const { Installation, MANAGERS, serve } = require('../support/registry.js');
const { verify } = require('../support/verify.js');

const TOKEN = 'hunter2';
const LEAF = { 'leaf@1.0.0': { 'index.js': '' } };
const placeOf = ({ url }) => `${url.replace('http:', '')}/`;

/** Makes that release the `npm` that `verify` finds. */
function withNpm(project, name) {
  const file = path.join(installed('test/installs/managers'), 'node_modules', MANAGERS[name]);
  project.write({ '../home/bin/npm': `#!/bin/bash\nexec '${NEWEST.binary}' '${file}' "$@"\n` });
  fs.chmodSync(project.path('../home/bin/npm'), 0o755);
  project.env.PATH = [project.path('../home/bin'), project.env.PATH].join(path.delimiter);
  return project;
}

describe("a scope's private registry, set up for", { concurrency: 2 }, () => {
  const SETTINGS = {
    'npm 12': (own) => ({ '.npmrc': `@own:registry=${own.url}/\n${placeOf(own)}:_authToken=\${OWN_TOKEN}\n` }),
    'pnpm 12': (own) => ({
      'pnpm-workspace.yaml': `registries:\n  '@own': ${own.url}/\n`,
      '../home/.config/pnpm/auth.ini': `${placeOf(own)}:_authToken=\${OWN_TOKEN}\n`,
    }),
    'Yarn 1': (own) => ({
      '.yarnrc': `"@own:registry" "${own.url}"\n`,
      '.npmrc': `${placeOf(own)}:_authToken=\${OWN_TOKEN}\nalways-auth=true\n`,
    }),
    Bun: (own) => ({ 'bunfig.toml': `[install.scopes]\nown = { url = "${own.url}/", token = "$OWN_TOKEN" }\n` }),
  };
  for (const [manager, settings] of Object.entries(SETTINGS)) {
    it(manager, async (t) => {
      const [open, own] = [await serve(t, LEAF), await serve(t, { '@own/kept@1.0.0': {} }, { token: TOKEN })];
      const project = withNpm(new Installation(t, open, settings(own)), 'npm 12');
      project.env.OWN_TOKEN = TOKEN;
      project.write({ 'package.json': { dependencies: { leaf: '1.0.0', '@own/kept': '1.0.0' } } });
      await project.manager(manager, 'install');

      project.write({ '../home/.npm': null }).env.OWN_TOKEN = `wrong-${TOKEN}`;
      const refused = await verify(project);
      assert.match(
        refused.stderr,
        /@own\/kept@1\.0\.0 cannot be downloaded: npm failed with E401\. Check the registry/,
      );
      assert.doesNotMatch(refused.stderr, new RegExp(TOKEN));
      project.env.OWN_TOKEN = TOKEN;
      const { status, proven, stderr } = await verify(project);
      assert.deepEqual([status, proven], [0, 2], stderr);
      assert.deepEqual(open.credentials, []);
    });
  }
});

describe('what the lockfile pins is fetched in spite of', { concurrency: 2 }, () => {
  const FILES = {
    devEngines: { 'package.json': { devEngines: { packageManager: { name: 'pnpm', onFail: 'error' } } } },
    'min-release-age': { '.npmrc': 'min-release-age=36500\n' },
    before: { '.npmrc': 'before=2001-01-01\n' },
  };
  for (const [setting, files] of Object.entries(FILES)) {
    it(setting, async (t) => {
      const project = new Installation(t, await serve(t, LEAF), {
        'package.json': { dependencies: { leaf: '1.0.0' } },
      });
      (await project.manager('pnpm 10', 'install')).write(files);
      for (const npm of ['npm 11', 'npm 12']) {
        const { status, proven, stderr } = await verify(withNpm(project, npm).write({ '../home/.npm': null }));
        assert.deepEqual([status, proven], [0, 1], stderr);
      }
    });
  }
});

it('a tarball that is locked by SHA-1 is fetched once', async (t) => {
  const registry = await serve(t, LEAF);
  const project = new Installation(t, registry, { 'package.json': { dependencies: { leaf: '1.0.0' } } });
  await project.manager('Yarn 1', 'install');
  const sha1 = integrityOf(registry.replies.get('/leaf/-/leaf-1.0.0.tgz'), 'sha1');
  project.write({ 'yarn.lock': project.read('yarn.lock').replace(/integrity .*/, `integrity ${sha1}`) });
  assert.equal((await verify(project, '--offline')).status, 2);
  assert.equal((await verify(project)).proven, 1);
  assert.equal((await verify(project, '--offline')).proven, 1);
});

it("without Yarn 4's cache, the error names a repair that works", async (t) => {
  const project = new Installation(t, await serve(t, LEAF), {
    'package.json': { dependencies: { leaf: '1.0.0' } },
    '.yarnrc.yml': 'nodeLinker: node-modules\n',
    'yarn.lock': '',
  });
  await project.manager('Yarn 4', 'install');
  assert.match((await verify(project.write({ '../home/.yarn': null }))).stderr, /Run `yarn install`/);
  assert.equal((await verify(await project.manager('Yarn 4', 'install'), '--offline')).proven, 1);
});

it("a token for a scope goes to its registry alone, though Yarn 4's files name the two apart", async (t) => {
  const elsewhere = { '@own/aix@1.0.0': { descriptor: { os: ['aix'] }, 'index.js': '' } };
  const [open, own] = [await serve(t, LEAF), await serve(t, elsewhere, { token: TOKEN })];
  const project = new Installation(t, open, {
    'package.json': { dependencies: { leaf: '1.0.0' }, optionalDependencies: { '@own/aix': '1.0.0' } },
    '.yarnrc.yml': `nodeLinker: node-modules\nnpmScopes: { own: { npmRegistryServer: "${own.url}" } }\n`,
    'yarn.lock': '',
  });
  await project
    .append('../home/.yarnrc.yml', `npmScopes: { own: { npmAuthToken: ${TOKEN} } }\n`)
    .manager('Yarn 4', 'install');
  assert.ok(
    './node_modules/@own/aix/index.js' in (await project.generate('--platform', 'aix-ppc64')).manifest.resources,
  );
  assert.deepEqual(open.credentials, []);
});
