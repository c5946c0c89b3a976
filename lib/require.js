'use strict';
// Dependency rules for CommonJS. Every `require`, cached or not, passes `Module._load`.
const { Module, addon, intrinsics, neighbours } = require('./thread.js');
const { prepareBuiltin } = require('./builtins.js');
const { CJS_LOADER, PAST_LOADER, PAST_REQUIRE, REQUIRE_FUNCTION, callerOf, outerCallerOf } = require('./caller.js');
const { enrol, recordOf } = require('./records.js');
const { guardResolving, handOver, resolveFilename } = require('./require-resolve.js');

const { apply, includes, isBuiltin, startsWith } = intrinsics;
const inheritedLoad = Module._load;
const inheritedRequire = Module.prototype.require;
const inheritedCreateRequire = Module.createRequire;
const entryPoint = process.argv[1]?.startsWith('/') ? process.argv[1] : undefined;
/** Spares a load the trip through our own resolve hook, which has nothing to add. */
const WITHOUT_HOOKS = Object.freeze({ __proto__: null, shouldSkipModuleHooks: true });

/** The script that is calling `Module._load`, directly or through `require`. @param {readonly string[]} skipped */
function requester(skipped) {
  const caller = outerCallerOf(load, Module._load, skipped);
  const outermost = Module.prototype.require;
  if (outermost === inheritedRequire && !neighbours.earlier) return caller;
  const isRequireWrapper = !startsWith(caller, 'node:') && outerCallerOf(load, Module._load) === CJS_LOADER;
  return (isRequireWrapper && callerOf(outermost, skipped)) || caller;
}

/**
 * What to load for `request`, once it is admitted.
 * @param {string} request @param {any} parent @param {import('./records.js').ModuleRecord | undefined} record
 */
function admit(request, parent, record) {
  if (record === undefined) {
    const filename = parent?.filename;
    return (
      addon.admitRequire(request, typeof filename === 'string' ? filename : undefined, requester(PAST_REQUIRE)) ??
      request
    );
  }
  const { filename, owner, targets } = record;
  const target = targets[request];
  if (
    target === undefined &&
    !isBuiltin(request) &&
    !startsWith(request, 'node:') &&
    addon.plainlyAllows(request, filename)
  ) {
    return (targets[request] = request);
  }
  if (target !== undefined && !isBuiltin(target)) return target;

  // Any module can reach another's `require` method. Its `require` function has to be handed over.
  const actor = requester(PAST_LOADER);
  if (actor !== REQUIRE_FUNCTION && actor !== owner) return addon.admitRequire(request, filename, actor) ?? request;
  return (targets[request] ??= addon.admitRequire(request, filename, owner) ?? request);
}

/**
 * Holds a builtin that a search came up with to the rules for builtins.
 * @param {string} found @param {string} request @param {any} parent
 */
function screen(found, request, parent) {
  if (!isBuiltin(found)) return found;
  const holder = recordOf(parent)?.owner ?? '';
  const target = addon.admitAlias(request, holder, undefined, found) ?? found;
  prepareBuiltin(target);
  return target;
}

/**
 * Lets another tool's resolver find `target`, and screens what it finds.
 * @param {string} target @param {any} parent @param {unknown} isMain
 */
function loadThroughNeighbours(target, parent, isMain) {
  const resolver = Module._resolveFilename;
  const restore = () => {
    if (Module._resolveFilename === screening) Module._resolveFilename = resolver;
  };
  /** @this {unknown} @param {any[]} args */
  function screening(...args) {
    restore();
    return screen(`${apply(resolver, this, args)}`, `${args[0]}`, args[1]);
  }
  Module._resolveFilename = screening;
  try {
    return inheritedLoad(target, parent, isMain);
  } finally {
    restore();
  }
}

/** @param {string} request @param {any} parent @param {unknown} isMain @param {unknown} options */
function load(request, parent, isMain, options) {
  if (typeof request !== 'string') request = `${request}`;
  const record = recordOf(parent);
  const isAlone = Module._resolveFilename === resolveFilename && !neighbours.earlier && !neighbours.inThread;
  const isEntry = !parent && isMain === true && request === entryPoint;
  const target = isEntry ? request : admit(request, parent, record);

  let filename = isAlone ? record?.folder.found[target] : undefined;
  let loaded = filename === undefined ? undefined : Module._cache[filename];
  if (loaded === undefined) {
    if (isBuiltin(target) || startsWith(target, 'node:')) {
      prepareBuiltin(target);
      return inheritedLoad(target, parent, isMain, isAlone ? WITHOUT_HOOKS : undefined);
    }
    // Node's private options can name a module of their own, so only Node may pass them.
    if (options !== undefined && !parent && startsWith(requester(PAST_LOADER), 'node:internal/modules/')) {
      return inheritedLoad(target, parent, isMain, options);
    }
    if (!isAlone) return loadThroughNeighbours(target, parent, isMain);
    filename = screen(resolveFilename(target, parent, isMain), target, parent);
    if (record !== undefined && filename[0] === '/') record.folder.found[target] = filename;
    loaded = Module._cache[filename];
  }
  if (loaded?.loaded !== true) {
    return inheritedLoad(handOver(/** @type {string} */ (filename)), parent, isMain, WITHOUT_HOOKS);
  }
  const children = parent?.children;
  if (children && !includes(children, loaded)) children[children.length] = loaded;
  return loaded.exports;
}

/** Records who made a `require` function, which may not be the file that it names. @param {string | URL} filename */
function createRequire(filename) {
  const created = inheritedCreateRequire(filename);
  const creator = outerCallerOf(createRequire, Module.createRequire);
  // The module behind the function shows only in this call.
  const lookup = Module._resolveLookupPaths;
  Module._resolveLookupPaths = (/** @type {string} */ _, /** @type {any} */ module) =>
    enrol(module, module.filename, creator);
  try {
    created.resolve.paths('.');
  } finally {
    Module._resolveLookupPaths = lookup;
  }
  return created;
}

function guardRequire() {
  guardResolving();
  Module._load = load;
  Module.createRequire = createRequire;
}

module.exports = Object.freeze({ guardRequire });
