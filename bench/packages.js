'use strict';
// How `verify` and `generate` grow with the number of packages, on made-up installs in npm's and pnpm's layout.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { tarEntry, tarballOf } = require('../scripts/tarball.js');
const { inTurn, median, row, table } = require('./measure.js');
const { COMMAND, newest, scratch } = require('./setup.js');

const COUNTS = [1000, 10_000];
const ROUNDS = 3;
const SYNC_ROUNDS = 9;
const FILES_EACH = 6;
const ONE_SCRIPT_IN = 100;

/** @param {string} file @param {string | Buffer} content */
function write(file, content) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, content);
}

/** The packages form a tree, and each has its tarball in `cache`. @param {number} count @param {string} cache */
function createPackages(count, cache) {
  return Array.from({ length: count }, (_, at) => {
    const needs = [2 * at + 1, 2 * at + 2].filter((other) => other < count).map((other) => `p${other}`);
    const dependencies = Object.fromEntries(needs.map((name) => [name, '1.0.0']));
    const scripts = at % ONE_SCRIPT_IN === 0 ? { postinstall: 'node index.js' } : {};
    /** @type {Record<string, string>} */
    const files = {
      'package.json': JSON.stringify({ name: `p${at}`, version: '1.0.0', dependencies, scripts }),
      'index.js': needs.map((name) => `require('${name}');`).join(''),
    };
    for (let n = 2; n < FILES_EACH; n++) files[`${n}.js`] = `exports.f${at} = (a) => a + ${n};\n`.repeat(50);
    const tarball = tarballOf(Object.entries(files).map(([name, text]) => tarEntry(`package/${name}`, text)));
    const digest = createHash('sha512').update(tarball).digest();
    write(
      path.join(cache, '_cacache/content-v2/sha512', digest.toString('hex').replace(/(..)(..)/, '$1/$2/')),
      tarball,
    );
    return { name: `p${at}`, dependencies, files, integrity: `sha512-${digest.toString('base64')}` };
  });
}

/** @typedef {ReturnType<typeof createPackages>} Packages */

/** @param {string} root @param {Packages} packages */
function installAsNpm(root, packages) {
  /** @type {Record<string, object>} */
  const locked = { '': { dependencies: { p0: '1.0.0' } } };
  for (const { name, dependencies, files, integrity } of packages) {
    for (const file in files) write(path.join(root, 'node_modules', name, file), files[file]);
    locked[`node_modules/${name}`] = { version: '1.0.0', integrity, dependencies };
  }
  write(path.join(root, 'package-lock.json'), JSON.stringify({ lockfileVersion: 3, packages: locked }));
}

/** JSON is YAML too. @param {string} root @param {Packages} packages */
function installAsPnpm(root, packages) {
  /** @param {string} owner @param {string} name */
  const inStore = (owner, name) => path.join(root, `node_modules/.pnpm/${owner}@1.0.0/node_modules`, name);
  /** @type {Record<string, Record<string, object>>} */
  const locked = { importers: { '.': { dependencies: { p0: '1.0.0' } } }, packages: {}, snapshots: {} };
  for (const { name, dependencies, files, integrity } of packages) {
    for (const file in files) write(path.join(inStore(name, name), file), files[file]);
    for (const other in dependencies) fs.symlinkSync(inStore(other, other), inStore(name, other));
    locked.packages[`${name}@1.0.0`] = { resolution: { integrity } };
    locked.snapshots[`${name}@1.0.0`] = { dependencies };
  }
  fs.symlinkSync(inStore('p0', 'p0'), path.join(root, 'node_modules/p0'));
  write(path.join(root, 'pnpm-lock.yaml'), JSON.stringify({ lockfileVersion: '9.0', ...locked }, null, 1));
}

function packages() {
  const env = { npm_config_cache: path.join(scratch, 'cache') };
  const made = COUNTS.map((count) => createPackages(count, env.npm_config_cache));
  const columns = COUNTS.map((count) => `${count.toLocaleString('en')} packages, ms`);
  table('Ten times the packages', 'Layout', 'Command', ...columns, 'Growth');
  for (const [layout, install] of Object.entries({ npm: installAsNpm, pnpm: installAsPnpm })) {
    const commands = [['generate'], ['verify', '--offline']].map((args) => ({
      program: newest.binary,
      args: [COMMAND, ...args],
      env,
    }));
    const [few, many] = made.map((each) => {
      const root = path.join(scratch, `${layout}-${each.length}`);
      write(path.join(root, 'package.json'), '{ "dependencies": { "p0": "1.0.0" } }');
      install(root, each);
      return inTurn(commands, root, ROUNDS).map(median);
    });
    commands.forEach(({ args }, at) => row(layout, `\`${args[1]}\``, few[at], many[at], many[at] / few[at]));
  }
}

/** `sync` with no script left to run, against the two commands whose work it does. */
function sync() {
  const env = { npm_config_cache: path.join(scratch, 'cache') };
  const [init, ...commands] = ['init', 'verify', 'generate', 'sync'].map((name) => ({
    program: newest.binary,
    args: [COMMAND, name, '--offline'],
    env,
  }));
  const made = createPackages(COUNTS[0], env.npm_config_cache);
  const columns = ['`verify`, ms', '`generate`, ms', '`sync`, ms', 'Over the two together'];
  table(`\`sync\` with no script to run, on ${COUNTS[0].toLocaleString('en')} packages`, 'Layout', ...columns);
  for (const [layout, install] of Object.entries({ npm: installAsNpm, pnpm: installAsPnpm })) {
    const root = path.join(scratch, `${layout}-sync`);
    write(path.join(root, 'package.json'), '{ "dependencies": { "p0": "1.0.0" } }');
    install(root, made);
    inTurn([init, commands[2]], root, 1);
    const [verify, generate, both] = inTurn(commands, root, SYNC_ROUNDS).map(median);
    row(layout, verify, generate, both, both / (verify + generate));
  }
}

module.exports = { packages, sync };
