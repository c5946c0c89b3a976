'use strict';
// Resolves the specifier of a `require`. The enforcer does it when it is sure to get Node's answer. Otherwise Node
// does.
const { enforcer } = require('../host/addon.js');
const { Module, apply, isArray, isBuiltin, join, keys } = require('../host/intrinsics.js');
const { otherTools } = require('../host/other-tools.js');
const { inFolder, isAbsolute, isRelative } = require('../host/paths.js');
const { recordOf } = require('./records.js');

const original = Module._resolveFilename;
const { _findPath, _readPackage, _resolveLookupPaths, _stat } = Module;

/** @type {string | undefined} */
let justFound;

/**
 * Makes the next `resolveFilename` call for `filename` return it without searching. Returns `filename`.
 * @param {string} filename
 */
function alreadyResolved(filename) {
  justFound = filename;
  return filename;
}

/**
 * Returns the directories to search, joined with NUL.
 * @param {string} specifier
 * @param {any} parent
 * @param {unknown} paths The `paths` option of `require.resolve`.
 */
function foldersFor(specifier, parent, paths) {
  if (!isArray(paths)) return join(Module._resolveLookupPaths(specifier, parent) ?? [], '\0');
  if (isRelative(specifier)) return join(paths, '\0');
  let folders = '';
  for (let i = 0; i < paths.length; i++) {
    folders += `${i ? '\0' : ''}${foldersFor(specifier, { paths: Module._nodeModulePaths(paths[i]) }, undefined)}`;
  }
  return folders;
}

/**
 * @param {any} parent
 * @returns {string | undefined}
 */
function fileOf(parent) {
  if (typeof parent?.filename === 'string') return parent.filename;
  return parent?.id === '<repl>' || parent?.id === 'internal/preload' ? inFolder(process.cwd(), '') : undefined;
}

/**
 * True if a tool has replaced part of Node's resolver, or if `options` asks for something that only Node handles.
 * @param {any} options
 */
const isSearchHooked = (options) =>
  otherTools.ranEarlier ||
  options?.conditions !== undefined ||
  (options?.paths !== undefined && !isArray(options.paths)) ||
  Module._findPath !== _findPath ||
  Module._readPackage !== _readPackage ||
  Module._stat !== _stat;

/**
 * @this {unknown}
 * @param {string} specifier
 * @param {any} parent
 * @param {unknown} [isMain]
 * @param {any} [options]
 * @returns {string}
 */
function resolveFilename(specifier, parent, isMain, options) {
  const isFound = specifier === justFound;
  justFound = undefined;
  if (isFound) return specifier;
  if (typeof specifier !== 'string' || isBuiltin(specifier)) {
    return apply(original, Module, [specifier, parent, isMain, options]);
  }

  const parentFile = fileOf(parent);
  const record = recordOf(parent);
  const isPlainRelative =
    options === undefined && Module._resolveLookupPaths === _resolveLookupPaths && isRelative(specifier) && parent?.id;
  const folders =
    isPlainRelative && isAbsolute(record?.filename)
      ? record.cache.folder.path
      : foldersFor(specifier, parent, options?.paths);
  const isHooked = isSearchHooked(options);
  // Use Node's own `_pathCache`. Node keeps an entry even after the file is deleted, and tools that reload modules
  // clear this cache.
  const key = isHooked || specifier[0] === '#' ? undefined : `${specifier}\0${isAbsolute(specifier) ? '' : folders}`;
  let found = key && Module._pathCache[key];
  if (typeof found !== 'string') {
    const extensions = join(keys(Module._extensions), '\0');
    found = enforcer.resolveRequire(specifier, parentFile, folders, extensions, !!isMain, isHooked); // node-do-not-add-exception-line
    if (found === null) {
      found = `${apply(original, Module, [specifier, parent, isMain, options])}`;
      if (!isBuiltin(found)) enforcer.checkResolved(specifier, parentFile, undefined, found);
    } else if (key !== undefined) {
      Module._pathCache[key] = found;
    }
  }
  // A cached parent without a record is CommonJS that a hook supplied. Node carries out its `require` as an `import`.
  if (parentFile !== undefined && record === undefined && Module._cache[parentFile] === parent) {
    enforcer.checkResolved(specifier, parentFile, undefined, found, true);
  }
  return found;
}

function guardResolve() {
  Module._resolveFilename = resolveFilename;
}

module.exports = Object.freeze({ alreadyResolved, guardResolve, resolveFilename });
