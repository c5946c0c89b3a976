'use strict';
// An npm registry on loopback that serves tarballs made by the test, and the package managers that install from it.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const path = require('node:path');
const { installed } = require('../../scripts/provision.js');
const { tarEntry, tarballOf } = require('../../scripts/tarball.js');
const { NEWEST, Project, exec, integrityOf } = require('./project.js');

const PLATFORM = `${process.platform}-${process.arch}`;
/** The path of each package manager's program, relative to test/installs/managers/node_modules. */
const MANAGERS = {
  'npm 11': 'npm-11/bin/npm-cli.js',
  'npm 12': 'npm-12/bin/npm-cli.js',
  'pnpm 10': 'pnpm/bin/pnpm.cjs',
  'pnpm 12': `@pnpm/exe.${PLATFORM}/pnpm`,
  'Yarn 1': 'yarn-classic/bin/yarn.js',
  'Yarn 4': '@yarnpkg/cli-dist/bin/yarn.js',
  Bun: `@oven/bun-${PLATFORM.replace('arm64', 'aarch64')}/bin/bun`,
};

/**
 * Starts the registry. `packages` maps each `name@version` to its files, with extra package.json fields under
 * `descriptor`. With a `token`, the registry requires it, and echoes a wrong token in its error as a careless server
 * would.
 */
async function serve(t, packages, { token } = {}) {
  const replies = new Map();
  const [requests, credentials] = [[], []];
  const server = http.createServer((request, response) => {
    requests.push(request.url);
    const { authorization } = request.headers;
    if (authorization) credentials.push(authorization);
    if (token && authorization !== `Bearer ${token}`) {
      return response.writeHead(401).end(JSON.stringify({ error: `${authorization} is wrong` }));
    }
    const reply = replies.get(decodeURIComponent(request.url));
    response.writeHead(reply ? 200 : 404).end(Buffer.isBuffer(reply) ? reply : JSON.stringify(reply ?? {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  for (const [id, { descriptor: more, ...files }] of Object.entries(packages)) {
    const [, name, version] = /^(.+)@(.+)$/.exec(id);
    const descriptor = { name, version, ...more };
    const all = Object.entries({ 'package.json': JSON.stringify(descriptor), ...files });
    const tarball = tarballOf(all.map(([file, content]) => tarEntry(`package/${file}`, content)));
    const place = `/${name}/-/${path.basename(name)}-${version}.tgz`;
    const dist = { tarball: url + place, integrity: integrityOf(tarball, 'sha512') };
    const versions = { ...replies.get(`/${name}`)?.versions, [version]: { ...descriptor, dist } };
    const time = Object.fromEntries(Object.keys(versions).map((each) => [each, '2020-01-01T00:00:00.000Z']));
    replies.set(place, tarball).set(`/${name}`, { name, versions, time, 'dist-tags': { latest: version } });
  }
  return { url, replies, requests, credentials };
}

/** A project that installs only from `registry`. It has its own home directory, and so its own caches. */
class Installation extends Project {
  constructor(t, registry, files) {
    super(t, files);
    this.registry = registry;
    const home = this.path('../home');
    this.write({ '../home/.npmrc': `registry=${registry.url}/\naudit=false\nfund=false\nupdate-notifier=false\n` });
    this.write({ '../home/.yarnrc': `registry "${registry.url}"\ndisable-self-update-check true\n` });
    this.write({
      '../home/.yarnrc.yml': `npmRegistryServer: ${registry.url}\nunsafeHttpWhitelist: [127.0.0.1]\nenableTelemetry: false\n`,
      '../home/.bunfig.toml': `telemetry = false\n[install]\nregistry = "${registry.url}/"\n`,
    });
    const inherited = Object.keys(process.env).filter((name) =>
      /^(npm_|yarn_|pnpm_|bun_|xdg_|corepack_)|_proxy$/i.test(name),
    );
    this.env = {
      ...Object.fromEntries(inherited.map((name) => [name, undefined])),
      HOME: home,
      CI: undefined,
      DO_NOT_TRACK: '1',
    };
    this.env.PATH = [path.dirname(NEWEST.binary), process.env.PATH].join(path.delimiter);
  }

  async manager(name, ...args) {
    const file = path.join(installed('test/installs/managers'), 'node_modules', MANAGERS[name]);
    const start = file.endsWith('js') ? [NEWEST.binary, file] : [file];
    // Only Yarn 1 gets these, because Yarn 4 rejects any YARN_ variable that it does not know.
    const forYarn1 = { YARN_REGISTRY: this.registry.url, YARN_CACHE_FOLDER: this.path('../home/yarn-cache') };
    const env = { ...this.env, ...(name === 'Yarn 1' && forYarn1) };
    const result = await exec(start[0], [...start.slice(1), ...args], { cwd: this.root, env });
    assert.equal(result.status, 0, result.stdout + result.stderr);
    return this;
  }

  command(args, options) {
    return super.command(args, { env: this.env, ...options });
  }
}

module.exports = { Installation, MANAGERS, serve };
