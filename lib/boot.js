'use strict';
// Loads the shim's files. Node's search would double the time that they add to a start, and would put them in
// `require.cache`, where the application could reach what they know.

// `require` would also build each builtin's ES module face, which takes milliseconds for `fs`.
const builtin = process.getBuiltinModule ?? require;
const { readFileSync } = builtin('node:fs');
const { compileFunction } = builtin('node:vm');

/** @type {Map<string, { exports: any }>} */
const loaded = new Map();

/** @param {string} name A file of this folder, such as `host/caller.js`. */
function load(name) {
  let part = loaded.get(name);
  if (part === undefined) {
    const folder = name.slice(0, name.indexOf('/') + 1);
    /** @param {string} specifier */
    const requireFromPart = (specifier) => {
      if (specifier.startsWith('../')) return load(specifier.slice(3));
      return specifier.startsWith('./') ? load(folder + specifier.slice(2)) : builtin(specifier);
    };
    // Node, and tools that read stacks, look past `node:` frames to find who is calling. So they look past ours.
    const filename = `node:policy-hook/${name}`;
    const text = readFileSync(`${__dirname}/${name}`, 'utf8');
    part = { exports: undefined };
    compileFunction(text, ['require', 'module', '__dirname'], { filename })(
      requireFromPart,
      part,
      `${__dirname}/${folder}`.slice(0, -1),
    );
    loaded.set(name, part);
  }
  return part.exports;
}

module.exports = /** @type {typeof import('./install.js')} */ (load('install.js'));
