'use strict';
// Dependency rules for CommonJS. Every `require`, cached or not, passes `Module._load`.
const { enforcer } = require('../host/addon.js');
const { guardBuiltin } = require('../host/builtins.js');
const { Module, apply, includes, isBuiltin, startsWith } = require('../host/intrinsics.js');
const { isResolvedByOthers, otherTools } = require('../host/other-tools.js');
const { isAbsolute } = require('../host/paths.js');
const { builtins } = require('./cache.js');
const { isEntry } = require('./entry.js');
const { expectImported } = require('./handlers.js');
const { recordOf } = require('./records.js');
const { requesterOf } = require('./requester.js');
const { alreadyResolved, resolveFilename } = require('./resolve.js');

/** @import { ModuleRecord } from './records.js' */

const inheritedLoad = Module._load;
const { getBuiltinModule } = process;
/** Spares a load the trip through our own resolve hook, which has nothing to add. */
const WITHOUT_HOOKS = Object.freeze({ __proto__: null, shouldSkipModuleHooks: true });

/** @param {string} specifier */
const namesBuiltin = (specifier) => isBuiltin(specifier) || startsWith(specifier, 'node:');

/**
 * Asks the enforcer what to load for `specifier`: itself, or the target of a redirect.
 * @param {string} specifier @param {any} parent @param {ModuleRecord | undefined} record @returns {string}
 */
function targetOf(specifier, parent, record) {
  const known = record?.cache.targets[specifier];
  // The right to a builtin is the caller's, and the next caller may be another.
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

/** A search can come up with a builtin. @param {string} specifier @param {any} parent @param {string} found */
function checkResolved(specifier, parent, found) {
  const asker = recordOf(parent)?.owner ?? (isBuiltin(found) ? '' : `${parent?.filename ?? ''}`);
  const target = enforcer.checkResolved(specifier, asker, undefined, found) ?? found;
  guardBuiltin(target);
  return target;
}

/** Lets another tool's resolver find `target`. @param {string} target @param {any} parent @param {unknown} isMain */
function loadThroughOtherTools(target, parent, isMain) {
  const resolver = Module._resolveFilename;
  const restore = () => {
    if (Module._resolveFilename === resolveAndCheck) Module._resolveFilename = resolver;
  };
  /** @this {unknown} @param {any[]} args */
  function resolveAndCheck(...args) {
    restore();
    return checkResolved(`${args[0]}`, args[1], `${apply(resolver, this, args)}`);
  }
  Module._resolveFilename = resolveAndCheck;
  try {
    return inheritedLoad(target, parent, isMain);
  } finally {
    restore();
  }
}

/**
 * Node passes on the format that a hook has resolved a file to, and then skips the handler for its extension. Our own
 * hook stands in for Node's search, so it must not count as one.
 * @param {string} file @param {any} parent @param {unknown} isMain @param {any} options @param {boolean} isOurSearch
 */
function loadImported(file, parent, isMain, options, isOurSearch) {
  if (options.resolved === undefined || isResolvedByOthers(options.resolved.url)) {
    return inheritedLoad(file, parent, isMain, options);
  }
  return inheritedLoad(isOurSearch ? alreadyResolved(file) : file, parent, isMain, WITHOUT_HOOKS);
}

/** @param {string} specifier @param {any} parent @param {unknown} isMain @param {unknown} options */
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
      if (isPlain && builtins[target] !== undefined) return builtins[target];
      // It warns unless one of the top ten frames is a package's. By this shorter way, ours pushes none out.
      if (target === 'punycode' || target === 'node:punycode') getBuiltinModule(target);
      const builtin = inheritedLoad(target, parent, isMain, isOurSearch ? WITHOUT_HOOKS : undefined);
      if (isPlain && builtin === getBuiltinModule(target)) builtins[target] = builtin;
      return builtin;
    }
    if (!parent && startsWith(requesterOf(load, undefined), 'node:internal/modules/esm/')) {
      expectImported(target);
      // Node's private options can name a module of their own, so only Node may pass them.
      if (options !== undefined) return loadImported(target, parent, isMain, options, isOurSearch);
    }
    if (!isOurSearch) return loadThroughOtherTools(target, parent, isMain);
    filename = resolveFilename(target, parent, isMain);
    if (isBuiltin(filename)) filename = checkResolved(target, parent, filename);
    if (record !== undefined && isAbsolute(filename)) record.cache.folder.files[target] = filename;
    module = Module._cache[filename];
  }
  if (module?.loaded !== true) return inheritedLoad(alreadyResolved(filename), parent, isMain, WITHOUT_HOOKS);
  const children = parent?.children;
  if (children && !includes(children, module)) children[children.length] = module;
  return module.exports;
}

function guardLoad() {
  Module._load = load;
}

module.exports = Object.freeze({ guardLoad });
