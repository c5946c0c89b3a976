'use strict';
// Applies the dependency rules to CommonJS. Every `require` goes through `Module._load`, even for a cached module.
const { enforcer } = require('../host/addon.js');
const { guardBuiltin } = require('../host/builtins.js');
const { Module, apply, includes, isBuiltin, startsWith } = require('../host/intrinsics.js');
const { isResolvedByOthers, otherTools } = require('../host/other-tools.js');
const { isAbsolute } = require('../host/paths.js');
const { builtinExports } = require('./cache.js');
const { isEntry } = require('./entry.js');
const { expectImported } = require('./handlers.js');
const { recordOf } = require('./records.js');
const { requesterOf } = require('./requester.js');
const { alreadyResolved, resolveFilename } = require('./resolve.js');

/** @import { ModuleRecord } from './records.js' */

const originalLoad = Module._load;
const { getBuiltinModule } = process;
/** Makes Node skip our own resolve hook, which would only repeat the checks made here. */
const WITHOUT_HOOKS = Object.freeze({ __proto__: null, shouldSkipModuleHooks: true });

/** @param {string} specifier */
const namesBuiltin = (specifier) => isBuiltin(specifier) || startsWith(specifier, 'node:');

/**
 * Returns what to load for `specifier`: the specifier itself, or the target of a redirect. Throws if it is refused.
 * @param {string} specifier
 * @param {any} parent
 * @param {ModuleRecord | undefined} record
 * @returns {string}
 */
function targetOf(specifier, parent, record) {
  const known = record?.cache.targets[specifier];
  // A builtin is granted to the calling script, which can differ between calls, so it is checked each time.
  if (known !== undefined && !namesBuiltin(known)) return known;

  const filename = record === undefined ? parent?.filename : record.filename;
  const parentFile = typeof filename === 'string' ? filename : undefined;
  let verdict = record !== undefined && !namesBuiltin(specifier) && enforcer.checkRequire(specifier, parentFile);
  let isOwnRequest = true;
  if (verdict === false) {
    const caller = requesterOf(load, record);
    isOwnRequest = caller === record?.owner;
    if (isOwnRequest && known !== undefined) return known;
    verdict = enforcer.checkRequire(specifier, parentFile, caller); // node-do-not-add-exception-line
  }
  const target = typeof verdict === 'string' ? verdict : specifier;
  if (record !== undefined && isOwnRequest) record.cache.targets[specifier] = target;
  return target;
}

/**
 * Checks the result of resolution, since a hook or the `imports` field can map any specifier to a builtin.
 * @param {string} specifier
 * @param {any} parent
 * @param {string} found
 */
function checkResolved(specifier, parent, found) {
  const requester = recordOf(parent)?.owner ?? (isBuiltin(found) ? '' : `${parent?.filename ?? ''}`);
  const target = enforcer.checkResolved(specifier, requester, undefined, found) ?? found;
  guardBuiltin(target);
  return target;
}

/**
 * Loads `target` with another tool's resolver, and checks what that resolver finds.
 * @param {string} target
 * @param {any} parent
 * @param {unknown} isMain
 */
function loadThroughOtherTools(target, parent, isMain) {
  const resolver = Module._resolveFilename;
  const restore = () => {
    if (Module._resolveFilename === resolveAndCheck) Module._resolveFilename = resolver;
  };
  /**
   * @this {unknown}
   * @param {any[]} args
   */
  function resolveAndCheck(...args) {
    restore();
    return checkResolved(`${args[0]}`, args[1], `${apply(resolver, this, args)}`);
  }
  Module._resolveFilename = resolveAndCheck;
  try {
    // If Node calls our resolve hook, it gives the resolver a `conditions` option, on which Yarn's PnP throws.
    return originalLoad(target, parent, isMain, otherTools.hookRequire ? undefined : WITHOUT_HOOKS);
  } finally {
    restore();
  }
}

/**
 * Loads a CommonJS file for `import`. If a hook resolved the file, Node uses that hook's format and skips the extension
 * handler. Our own hook only replaces Node's default resolution, so it must not have that effect.
 * @param {string} file
 * @param {any} parent
 * @param {unknown} isMain
 * @param {any} options
 * @param {boolean} isOurSearch
 */
function loadImported(file, parent, isMain, options, isOurSearch) {
  if (options.resolved === undefined || isResolvedByOthers(options.resolved.url)) {
    return originalLoad(file, parent, isMain, options);
  }
  return originalLoad(isOurSearch ? alreadyResolved(file) : file, parent, isMain, WITHOUT_HOOKS);
}

/**
 * Replaces `Module._load`.
 * @param {string} specifier
 * @param {any} parent
 * @param {unknown} isMain
 * @param {unknown} options
 */
function load(specifier, parent, isMain, options) {
  if (typeof specifier !== 'string') specifier = `${specifier}`;
  const record = recordOf(parent);
  const target = isEntry(specifier, parent, isMain) ? specifier : targetOf(specifier, parent, record);
  const isOurSearch = Module._resolveFilename === resolveFilename && !otherTools.hookRequire;

  let filename = isOurSearch ? record?.cache.folder.files[target] : undefined;
  let module = filename === undefined ? undefined : Module._cache[filename];
  if (filename === undefined || module === undefined) {
    if (namesBuiltin(target)) {
      guardBuiltin(target);
      const isPlain = isOurSearch && Module._cache[target] === undefined;
      if (isPlain && builtinExports[target] !== undefined) return builtinExports[target];
      // `punycode` prints a deprecation warning unless a package is among the top ten frames. This shorter call path
      // keeps our frame from pushing the package out of those ten.
      if (target === 'punycode' || target === 'node:punycode') getBuiltinModule(target);
      const builtin = originalLoad(target, parent, isMain, isOurSearch ? WITHOUT_HOOKS : undefined);
      if (isPlain && builtin === getBuiltinModule(target)) builtinExports[target] = builtin;
      return builtin;
    }
    if (!parent && startsWith(requesterOf(load, undefined), 'node:internal/modules/esm/')) {
      expectImported(target);
      // Node's private options can select a different module, so they are accepted only from Node itself.
      if (options !== undefined) return loadImported(target, parent, isMain, options, isOurSearch);
    }
    if (!isOurSearch) return loadThroughOtherTools(target, parent, isMain);
    filename = resolveFilename(target, parent, isMain);
    if (isBuiltin(filename)) filename = checkResolved(target, parent, filename);
    if (record !== undefined && isAbsolute(filename)) record.cache.folder.files[target] = filename;
    module = Module._cache[filename];
  }
  if (module?.loaded !== true) return originalLoad(alreadyResolved(filename), parent, isMain, WITHOUT_HOOKS);
  const children = parent?.children;
  if (children && !includes(children, module)) children[children.length] = module;
  return module.exports;
}

function guardLoad() {
  Module._load = load;
}

module.exports = Object.freeze({ guardLoad });
