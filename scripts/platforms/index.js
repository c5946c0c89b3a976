'use strict';
// Installs a release's tarball, and tries it on each system that can be run here, or on those that are named.
// With `--tarball FILE` it takes that one. Otherwise it builds one for these systems.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { PORTABLE_TESTS, installed, linkTree, root } = require('../provision.js');
const { release } = require('../release/index.js');
const { choosePlatforms } = require('../release/targets.js');
const { run } = require('../release/tools.js');
const { SYSTEMS, startSystem } = require('./systems.js');

const { values, positionals } = parseArgs({ options: { tarball: { type: 'string' } }, allowPositionals: true });
/** @type {string[]} */
const names = choosePlatforms(positionals, Object.keys(SYSTEMS));
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-platforms-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));

/** Gives the package's folder. @param {string} tarball */
function install(tarball) {
  const cwd = path.join(scratch, 'a b#c');
  fs.mkdirSync(cwd);
  fs.writeFileSync(path.join(cwd, 'package.json'), '{}');
  run('npm', ['install', '--ignore-scripts', '--offline', '--no-audit', '--no-fund', path.resolve(tarball)], { cwd });
  return path.join(cwd, 'node_modules/policy-hook');
}

/** A real install, and a file that names things in the wrong case. @param {string} name */
function layOutProject(name) {
  const folder = path.join(scratch, `express on ${name}`);
  linkTree(installed('examples/express'), folder);
  fs.rmSync(path.join(folder, 'policy.json'), { force: true });
  fs.writeFileSync(path.join(folder, 'notes.txt'), "require('node:vm');");
  fs.writeFileSync(
    path.join(folder, 'misspelt.js'),
    "require('./NOTES.txt'); require('Express/LIB/View'); require('./APP');",
  );
  return folder;
}

const platforms = [...new Set(names.map((name) => SYSTEMS[name].platform))];
const home = install(values.tarball ?? release(platforms, path.join(scratch, 'dist')));
const manifests = names.map((name) => {
  console.log(`\nOn ${name}:`);
  const { node, pathOf } = startSystem(name, scratch);
  for (const test of PORTABLE_TESTS) {
    const args = ['--test-reporter=spec', pathOf(path.join(root, test))];
    assert.equal(node(args, root, { TESTED_PACKAGE: pathOf(home) }), 0, `${test} fails on ${name}`);
  }
  const project = layOutProject(name);
  assert.equal(node([pathOf(path.join(home, 'bin/policy-hook.js')), 'generate', '--globals'], project), 0);
  return fs.readFileSync(path.join(project, 'policy.json'), 'latin1');
});
for (let i = 1; i < names.length; i++) {
  assert.equal(manifests[i], manifests[0], `The manifests of ${names[0]} and ${names[i]} differ`);
}
console.log(`\nThe tarball works on ${names.join(', ')}.${names.length > 1 ? ' Each wrote the same manifest.' : ''}`);
