'use strict';
// Loads the shim's files from the bundle that `npm run build` writes. Node's own loader would be much slower, and
// would put them in `require.cache`, where the application could reach what they know.

// `require` would also build each builtin's ES module face, which takes milliseconds for `fs`.
const builtin = process.getBuiltinModule ?? require;
const { readFileSync } = builtin('node:fs');
const { compileFunction } = builtin('node:vm');

/** @returns {string[]} */
function readBundle() {
  try {
    return readFileSync(`${__dirname}/shim.bundle`, 'utf8').split('\f');
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code !== 'ENOENT') throw error;
    const fix = `Install Rust 1.95 or later and run \`npm run build\` in ${__dirname.slice(0, -'/lib'.length)}.`;
    throw new Error(`policy-hook has not been built, so it has no usable binary. ${fix}`, { cause: error });
  }
}

const [index, ...texts] = readBundle();
/** @type {{ scripts: string[], places: Record<string, { at: number, folder: string } | undefined> }} */
const { scripts, places } = JSON.parse(index);
Object.setPrototypeOf(places, null);

/** By script, a function for each of its files. All that is used is compiled before the application runs. @type {any} */
const compiled = { __proto__: null };
/** @type {any} */
const loaded = { __proto__: null };

/** @param {string} name A builtin, or a file of this folder, such as `host/caller.js`. */
function load(name) {
  const place = places[name];
  if (place === undefined) return builtin(name);
  if (loaded[name] === undefined) {
    const { at, folder } = place;
    // Node, and tools that read stacks, look past `node:` frames to find who is calling. So they look past ours.
    compiled[at] ??= compileFunction(texts[at], [], { filename: `node:policy-hook/${scripts[at]}` })();
    const part = { exports: undefined };
    (0, compiled[at][name])(load, part, `${__dirname}/${folder}`);
    loaded[name] = part.exports;
  }
  return loaded[name];
}

load('host/addon.js');
module.exports = /** @type {typeof import('./install.js')} */ (load('install.js'));
