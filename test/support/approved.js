'use strict';
// A project that has run `init`. Its package `leaf` has no power, and `runner` can start programs.
const assert = require('node:assert/strict');
const { NEWEST, Project, pkg } = require('./project.js');

const APPROVALS = 'policy.approved.json';
const SPAWNS = "require('child_process');";

/**
 * Returns the files of an install. Each key of `changes` is a directory under `node_modules`. Its value is the
 * package's source, or an object with `source`, `descriptor` (package.json fields), `locked` (lockfile fields) and more
 * files.
 */
function install(changes = {}) {
  const [files, packages] = [{}, { '': { dependencies: { leaf: '*', runner: '*' } } }];
  for (const [folder, given] of Object.entries({ leaf: '', runner: SPAWNS, ...changes })) {
    const { source = '', descriptor, locked, ...more } = typeof given === 'string' ? { source: given } : given;
    const name = locked?.name ?? folder.split('node_modules/').at(-1);
    Object.assign(files, pkg(folder, source, { name, version: '1.0.0', ...descriptor }));
    for (const [file, content] of Object.entries(more)) files[`node_modules/${folder}/${file}`] = content;
    packages[`node_modules/${folder}`] = { version: '1.0.0', ...locked };
  }
  return { node_modules: null, ...files, 'package-lock.json': { lockfileVersion: 3, packages } };
}

class Approved extends Project {
  static async create(t, { packages, files, flags = [] } = {}) {
    const project = new Approved(t, {
      'package.json': { dependencies: { leaf: '*', runner: '*' } },
      'main.js': "require('leaf'); console.log('ran');",
      ...install(packages),
      ...files,
    });
    project.said = await project.expect(0, 'init', ...flags);
    return project;
  }

  upgrade(packages) {
    return this.write(install(packages));
  }

  /** Runs a command, asserts its exit status, and returns everything that it printed. */
  async expect(status, ...args) {
    const result = await this.command(args);
    assert.equal(result.status, status, result.stdout + result.stderr);
    return result.stdout + result.stderr;
  }

  /** Lists each package that needs approval, with the kinds of power that it has gained. */
  async waiting(...args) {
    const { packages } = await this.json('generate', ...args);
    return packages.map(({ name, gained }) => `${name}: ${[...new Set(gained.map(({ kind }) => kind))]}`);
  }

  async start() {
    const { stdout, stderr } = await this.enforced(NEWEST, ['main.js']);
    return stdout.trim() || /ERR_\w+/.exec(stderr)[0];
  }

  lineOf(key) {
    return this.read(APPROVALS)
      .split('\n')
      .find((line) => line.includes(`"${key}":`))
      ?.trim();
  }
}

module.exports = { APPROVALS, Approved, SPAWNS };
