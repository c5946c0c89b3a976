'use strict';
// Starts Debian's PostgreSQL or Redis on a free loopback port, and stops it when the test ends.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { installDebianPackages } = require('../../scripts/release/tools.js');

const POSTGRES = '/usr/lib/postgresql';
/** PostgreSQL refuses to run as root. */
const USER = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function serve(t, prepare, ready) {
  const [cwd, port] = [fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-')), await freePort()];
  if (USER.uid) fs.chownSync(cwd, USER.uid, USER.gid);
  const options = { cwd, env: { PATH: process.env.PATH, LC_ALL: 'C' }, ...USER };
  const server = spawn(...prepare(port, options), options);
  const ended = once(server, 'exit');
  t.after(async () => {
    server.kill('SIGINT');
    await ended;
    fs.rmSync(cwd, { recursive: true });
  });
  let output = '';
  await new Promise((resolve, reject) => {
    for (const stream of [server.stdout, server.stderr]) {
      stream.on('data', (text) => ready.test((output += text)) && resolve());
    }
    ended.then(() => reject(new Error(output)), reject);
  });
  return port;
}

/** Starts PostgreSQL and returns its port. The user `app` can log in with any password. */
function startPostgres(t) {
  installDebianPackages(['postgresql']);
  const bin = path.join(POSTGRES, fs.readdirSync(POSTGRES).at(-1), 'bin');
  const prepare = (port, options) => {
    execFileSync(`${bin}/initdb`, ['--no-sync', '--auth=trust', '--username=app', 'data'], options);
    return [`${bin}/postgres`, ['-D', 'data', '-F', '-h', '127.0.0.1', '-p', `${port}`, '-k', '']];
  };
  return serve(t, prepare, /ready to accept connections/);
}

function startRedis(t) {
  installDebianPackages(['redis-server']);
  return serve(
    t,
    (port) => ['redis-server', ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '']],
    /Ready to accept connections/,
  );
}

const NEEDS_DATABASES = {
  skip: !fs.existsSync('/usr/bin/apt-get') && 'It installs PostgreSQL and Redis with apt-get.',
};

module.exports = { NEEDS_DATABASES, startPostgres, startRedis };
