'use strict';
// Joins the files of `lib/` into `lib/shim.bundle`, which lib/boot.js reads. Reading each file separately would slow
// every start. `npm run build:shim` runs this script, and needs no Rust.
//
// The bundle is a JSON index followed by the source of each file, with a form feed before each source. Comment lines
// are emptied and not removed, so a line number in a stack trace is also the line number in `lib/`.
const fs = require('node:fs');
const path = require('node:path');
const { compileFunction } = require('node:vm');

const root = path.dirname(__dirname);
const RELATIVE_REQUIRE = /require\('(\.[^']+)'\)/g;
const COMMENT_LINES = /^ *(?:\/\/.*|\/\*\*(?:(?!\*\/)[^])*\*\/)$/gm;

/**
 * @typedef {object} BundleIndex
 * @property {number} length The number of characters after the index, which shows whether the bundle is complete.
 * @property {string[][]} groups The names of the files that are compiled together.
 * @property {Record<string, { part: number, group: number, folder: string }>} files Keyed by path relative to `lib/`.
 */

/**
 * Returns a file's source as the bundle holds it, and the names of the files that it requires.
 * @param {string} name A path relative to `lib/`.
 */
function readFile(name) {
  /** @type {string[]} */
  const dependencies = [];
  const source = fs
    .readFileSync(path.join(root, 'lib', name), 'utf8')
    .replaceAll('\r\n', '\n')
    .replace(COMMENT_LINES, (comment) => comment.replace(/.+/g, ''))
    .replace(RELATIVE_REQUIRE, (_, specifier) => {
      dependencies.push(path.posix.join(path.posix.dirname(name), specifier));
      return `require('${dependencies.at(-1)}')`;
    });
  return { source, dependencies };
}

/**
 * Returns the source of `entry` and of every file that it requires, directly or not, keyed by name.
 * @param {string} entry
 */
function collectSources(entry) {
  /** @type {Map<string, string>} */
  const sources = new Map();
  const names = new Set([entry]);
  for (const name of names) {
    const { source, dependencies } = readFile(name);
    sources.set(name, source);
    for (const dependency of dependencies) names.add(dependency);
  }
  return sources;
}

/** @param {Map<string, string>} sources */
function bundleOf(sources) {
  const names = [...sources.keys()].sort();
  // Each directory is a group, except that the files which load the addon have their own, so that they can run first.
  const addonFiles = collectSources('host/addon.js');
  const groupOf = (/** @type {string} */ name) => (addonFiles.has(name) ? 'addon' : path.posix.dirname(name));
  const groupNames = [...new Set(names.map(groupOf))];
  const body = names.map((name) => `\f${sources.get(name)}`).join('');
  /** @type {BundleIndex} */
  const index = {
    length: body.length,
    groups: groupNames.map((group) => names.filter((name) => groupOf(name) === group)),
    files: Object.fromEntries(
      names.map((name, i) => [
        name,
        { part: i + 1, group: groupNames.indexOf(groupOf(name)), folder: path.posix.dirname(name) },
      ]),
    ),
  };
  return JSON.stringify(index) + body;
}

/** @param {string} home The directory of the copy of this package that receives the bundle. */
function writeBundle(home) {
  const sources = collectSources('install.js');
  // A syntax error is reported here with its file and line. At start-up it would look like a damaged bundle.
  for (const [name, source] of sources) compileFunction(source, [], { filename: path.join(root, 'lib', name) });
  const file = path.join(home, 'lib', 'shim.bundle');
  // The rename keeps a process that is just starting from reading half a bundle.
  fs.writeFileSync(`${file}.${process.pid}`, bundleOf(sources));
  fs.renameSync(`${file}.${process.pid}`, file);
}

/** Exits with status 1 unless the bundle matches `lib/`, since tests would otherwise run old code. */
function exitIfBundleIsStale() {
  const file = path.join(root, 'lib', 'shim.bundle');
  const exists = fs.existsSync(file);
  if (exists && fs.readFileSync(file, 'utf8') === bundleOf(collectSources('install.js'))) return;
  const problem = exists ? 'is out of date: it does not match the files in lib/' : 'is missing';
  console.error(`lib/shim.bundle ${problem}. Run \`npm run build:shim\`, and then run the tests again.`);
  process.exit(1);
}

if (require.main === module) writeBundle(root);

module.exports = { exitIfBundleIsStale, writeBundle };
