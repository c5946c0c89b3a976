'use strict';
// A project whose packages have install scripts. It looks like an install by npm with scripts turned off, and has a
// made-up home directory with the packages' tarballs in npm's cache.
const assert = require('node:assert/strict');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { tarEntry, tarballOf } = require('../../scripts/tarball.js');
const { Approved } = require('./approved.js');

/** A package whose `postinstall` script runs `source`, which can use `fs`. */
const withScript = (source, { descriptor, ...files } = {}) => ({
  descriptor: { scripts: { postinstall: 'node setup.js' }, ...descriptor },
  'setup.js': `const fs = require('fs');\n${source}`,
  ...files,
});
/** The source of a script that adds one character to a file each time that it runs. */
const COUNTS_RUNS = "fs.appendFileSync('runs.txt', 'x');";

class Scripted extends Approved {
  /** `packages` has each package's files by its directory under `node_modules`. All their powers are approved. */
  static async create(t, packages, files) {
    const project = new Scripted(t, { '../home/.npmrc': '_authToken=made-up\n', '.env': 'KEY=made-up\n', ...files });
    project.env = { HOME: project.path('../home'), NPM_TOKEN: 'made-up' };
    await project.install(packages).expect(0, 'init');
    return project;
  }

  /** Replaces `node_modules`, as `npm ci` does. */
  install(packages = this.packages) {
    return this.write({ node_modules: null }).unpack(packages);
  }

  /** Writes the packages and the lockfile, and removes nothing. */
  unpack(packages) {
    this.packages = packages;
    const dependencies = Object.fromEntries(
      Object.keys(packages).flatMap((name) => (name.includes('node_modules') ? [] : [[name, '*']])),
    );
    const entries = { '': { dependencies } };
    for (const [folder, { descriptor, locked, ...more }] of Object.entries(packages)) {
      const fields = { name: folder.split('node_modules/').at(-1), version: '1.0.0', ...descriptor };
      const files = Object.entries({ 'package.json': JSON.stringify(fields), 'index.js': '', ...more });
      const tarball = tarballOf(files.map(([name, content]) => tarEntry(`package/${name}`, content)));
      const digest = createHash('sha512').update(tarball).digest();
      const cached = digest.toString('hex').replace(/(..)(..)/, '$1/$2/');
      this.write({ [`../home/.npm/_cacache/content-v2/sha512/${cached}`]: tarball });
      for (const [name, content] of files) this.write({ [`node_modules/${folder}/${name}`]: content });
      const integrity = `sha512-${digest.toString('base64')}`;
      entries[`node_modules/${folder}`] = { ...fields, name: undefined, integrity, ...locked };
    }
    if (!this.has('package.json')) this.write({ 'package.json': { name: 'app', dependencies } });
    return this.write({ 'package-lock.json': { lockfileVersion: 3, packages: entries } });
  }

  command(args, { env, ...options } = {}) {
    const offline = ['sync', 'verify'].includes(args[0]) ? ['--offline'] : [];
    return super.command([...args, ...offline], { env: { ...this.env, ...env }, ...options });
  }

  has(name) {
    return fs.existsSync(this.path(name));
  }

  grant(name, install) {
    return this.write({ 'policy.override.json': { packages: { [name]: { install } } } });
  }
}

/** Writes the overrides that `sync` has printed, and returns them. */
function followGrant(project, output) {
  const [printed] = /^ {2}\{"packages".*/m.exec(output) ?? assert.fail(output);
  project.write({ 'policy.override.json': printed });
  return JSON.parse(printed).packages;
}

module.exports = { COUNTS_RUNS, Scripted, followGrant, withScript };
