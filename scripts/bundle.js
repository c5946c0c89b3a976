'use strict';
// Joins the shim's files into the one that lib/boot.js reads. To read and compile each by itself would add
// milliseconds to every start.
const fs = require('node:fs');
const path = require('node:path');

const lib = path.join(path.dirname(__dirname), 'lib');
const REQUIRE = /require\('(\.[^']+)'\)/g;
const COMMENT_LINES = /^ *(?:\/\/.*|\/\*\*(?:(?!\*\/)[^])*\*\/)\n/gm;

/** @typedef {{ text: string, needs: string[], needsAtOnce: string[] }} File */

/** @param {string} name Its path from `lib`. @returns {File} */
function readFile(name) {
  const nameOf = (/** @type {string} */ specifier) => path.posix.join(path.posix.dirname(name), specifier);
  const namesIn = (/** @type {string} */ code) => [...code.matchAll(REQUIRE)].map(([, specifier]) => nameOf(specifier));
  const source = fs.readFileSync(path.join(lib, name), 'utf8').replaceAll('\r\n', '\n').replace(COMMENT_LINES, '');
  const text = source.replace(REQUIRE, (_, specifier) => `require('${nameOf(specifier)}')`);
  return {
    text: text.replace(/^ +/gm, ''),
    needs: namesIn(source),
    needsAtOnce: namesIn(source.match(/^(?:const |\}).* = require\(.*/gm)?.join('\n') ?? ''),
  };
}

/** @param {string[]} names @param {(name: string) => string[]} next */
function reachedFrom(names, next) {
  const reached = new Set(names);
  for (const name of reached) next(name).forEach((other) => reached.add(other));
  return reached;
}

/** An index, and then a script for each folder, with form feeds between them. */
function bundle() {
  const names = [...reachedFrom(['install.js'], (name) => readFile(name).needs)].sort();
  const files = Object.fromEntries(names.map((name) => [name, readFile(name)]));
  const atOnce = (/** @type {string} */ name) => files[name].needsAtOnce;
  // These come by themselves, so that the addon can begin on the manifest while the rest is compiled.
  const forAddon = reachedFrom(['host/addon.js'], atOnce);
  const usual = reachedFrom(['install.js', ...names.filter((name) => name.endsWith('/index.js'))], atOnce);
  const scriptOf = (/** @type {string} */ name) => (forAddon.has(name) ? 'host/addon.js' : name.replace(/\/.*/, '/'));
  const scripts = [...new Set(names.map(scriptOf))];

  /** V8 compiles a function in parentheses at once, and any other when it is called. @param {string} name */
  function property(name) {
    const wrapper = `function (require, module, __dirname) {\n${files[name].text}}`;
    return `'${name}': ${usual.has(name) ? `(${wrapper})` : wrapper},\n`;
  }
  /** @param {string} script */
  const textOf = (script) =>
    `return {\n${names
      .filter((name) => scriptOf(name) === script)
      .map(property)
      .join('')}};\n`;
  const placeOf = (/** @type {string} */ name) => ({ at: scripts.indexOf(scriptOf(name)), folder: path.dirname(name) });
  const index = { scripts, places: Object.fromEntries(names.map((name) => [name, placeOf(name)])) };
  return [JSON.stringify(index), ...scripts.map(textOf)].join('\f');
}

/** @param {string} home The folder of a copy of this package. */
function writeBundle(home) {
  const file = path.join(home, 'lib', 'shim.bundle');
  // A process that starts meanwhile must not read half of it.
  fs.writeFileSync(`${file}.${process.pid}`, bundle());
  fs.renameSync(`${file}.${process.pid}`, file);
}

module.exports = { writeBundle };
