'use strict';
// `lib/` is the shim: the JavaScript that hooks Node, asks the Rust addon for each decision, and carries it out.
//
//   boot.js      loads the other files from `shim.bundle`
//   install.js   installs each route. A route is one way to load code or to reach something, and has its own directory
//   host/        holds what the routes share
//   entries/     holds the files that Node itself loads
//
// After you edit a file in `lib/`, run `npm run build:shim`. Node's own loader is not used for these files, because it
// is slower, and because it would put them in `require.cache`, where the application could reach their state.

// `require` would also prepare each builtin's ES module exports, which takes milliseconds for `fs`.
const builtin = process.getBuiltinModule ?? require;
const { existsSync, readFileSync } = builtin('node:fs');
const { compileFunction } = builtin('node:vm');

const BUNDLE = `${__dirname}/shim.bundle`;
const PARAMETERS = ['require', 'module', '__dirname'];

/** @param {string} problem */
function bundleError(problem) {
  const home = __dirname.slice(0, -'/lib'.length);
  const fix = existsSync(`${home}/native`)
    ? `Reinstall policy-hook, or run \`npm run build:shim\` in ${home}.`
    : `It has no usable binary either. Install Rust 1.95 or later and run \`npm run build\` in ${home}.`;
  return new Error(`policy-hook cannot start, because ${BUNDLE} is ${problem}. ${fix}`);
}

/** Returns the bundle's index and the source of each file. scripts/bundle.js describes the format. */
function readBundle() {
  let text;
  try {
    text = readFileSync(BUNDLE, 'utf8');
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code !== 'ENOENT') throw error;
    throw bundleError('missing'); // node-do-not-add-exception-line
  }
  const parts = text.split('\f');
  try {
    /** @type {import('../scripts/bundle.js').BundleIndex} */
    const { length, groups, files } = JSON.parse(parts[0]);
    if (length === text.length - parts[0].length && groups.length > 0) {
      return { groups, files: /** @type {typeof files} */ (Object.setPrototypeOf(files, null)), parts };
    }
  } catch {
    // An index that cannot be read is reported in the same way as a wrong length.
  }
  throw bundleError('damaged'); // node-do-not-add-exception-line
}

const { groups, files, parts } = readBundle();

/** @type {Record<string, Function | undefined>} */
const compiled = Object.create(null);
/** @type {Record<string, unknown>} */
const loaded = Object.create(null);

/**
 * Compiles a whole group of files, including those that will only run later. Once the application has run, it could
 * intercept a result of `compileFunction` with an accessor on `Object.prototype`.
 * @param {string[]} names
 */
function compileGroup(names) {
  for (let i = 0; i < names.length; i++) {
    const name = names[i];
    // A stack frame of lib/require/load.js reads `node:policy-hook/require/load.js:LINE:COLUMN`. The prefix makes Node,
    // the addon and other tools skip our frames when they look for the caller.
    const options = { __proto__: null, filename: `node:policy-hook/${name}` };
    try {
      compiled[name] = compileFunction(parts[files[name].part], PARAMETERS, options);
    } catch (error) {
      // A stack overflow is not the bundle's fault.
      throw error instanceof RangeError ? error : bundleError('damaged'); // node-do-not-add-exception-line
    }
  }
}

/**
 * The `require` function of the bundled files.
 * @param {string} name A `node:` builtin, or a path relative to `lib/`, such as `host/caller.js`.
 */
function load(name) {
  if (loaded[name] !== undefined) return loaded[name];
  const file = files[name];
  // Only `node:NAME` has a colon here. The application may have replaced `startsWith`.
  if (file === undefined && name[4] === ':') return builtin(name);
  if (file !== undefined && compiled[name] === undefined) compileGroup(groups[file.group] ?? []);
  const run = compiled[name];
  if (run === undefined) throw bundleError('damaged'); // node-do-not-add-exception-line
  const module = { exports: undefined };
  run(load, module, `${__dirname}/${file.folder}`);
  return (loaded[name] = module.exports);
}

// This comes first, so that the addon reads the manifest while the other files are compiled.
load('host/addon.js');
module.exports = /** @type {typeof import('./install.js')} */ (load('install.js'));
