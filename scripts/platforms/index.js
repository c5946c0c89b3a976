'use strict';
// `npm run test:platforms -- [--tarball FILE] [SYSTEM...]`: installs a release tarball and tests it on each system in
// systems.js, or on the named ones. Without `--tarball`, it builds one first.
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

/**
 * Installs the tarball in a path with awkward characters, and returns the package's directory.
 * @param {string} tarball
 */
function install(tarball) {
  const cwd = path.join(scratch, 'a b#c');
  fs.mkdirSync(cwd);
  fs.writeFileSync(path.join(cwd, 'package.json'), '{}');
  run('npm', ['install', '--ignore-scripts', '--offline', '--no-audit', '--no-fund', path.resolve(tarball)], { cwd });
  return path.join(cwd, 'node_modules/policy-hook');
}

/**
 * Creates an Express project, with one file that requires other files in the wrong letter case.
 * @param {string} name
 */
function createProject(name) {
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
  const project = createProject(name);
  assert.equal(node([pathOf(path.join(home, 'bin/policy-hook.js')), 'generate', '--globals'], project), 0);
  return fs.readFileSync(path.join(project, 'policy.json'), 'latin1');
});
for (let i = 1; i < names.length; i++) {
  assert.equal(manifests[i], manifests[0], `The manifests of ${names[0]} and ${names[i]} differ`);
}
console.log(`\nThe tarball works on ${names.join(', ')}.${names.length > 1 ? ' Each wrote the same manifest.' : ''}`);
