'use strict';
// Finds the file for a `require`: in Rust where that gives Node's own answer, else by asking Node.
const { Module, addon, intrinsics, neighbours, thread } = require('./thread.js');
const { recordOf } = require('./records.js');

const { apply, isArray, isBuiltin, join, keys, startsWith } = intrinsics;
const inherited = Module._resolveFilename;
const { _findPath, _readPackage, _resolveLookupPaths, _stat } = Module;

/** @type {string | undefined} */
let handedOver;

/** Makes the next search for `filename`, which has just been found, end at once. @param {string} filename */
function handOver(filename) {
  handedOver = filename;
  return filename;
}

/** @param {string} request */
const isRelative = (request) =>
  startsWith(request, './') || startsWith(request, '../') || request === '.' || request === '..';

/** @param {string} request @param {any} parent @param {unknown} paths The option of `require.resolve`. */
function foldersFor(request, parent, paths) {
  if (!isArray(paths)) return join(Module._resolveLookupPaths(request, parent) ?? [], '\0');
  if (isRelative(request)) return join(paths, '\0');
  let folders = '';
  for (let i = 0; i < paths.length; i++) {
    folders += `${i ? '\0' : ''}${foldersFor(request, { paths: Module._nodeModulePaths(paths[i]) }, undefined)}`;
  }
  return folders;
}

/** @param {any} parent @returns {string | undefined} */
function locate(parent) {
  if (typeof parent?.filename === 'string') return parent.filename;
  return parent?.id === '<repl>' || parent?.id === 'internal/preload' ? `${process.cwd()}/` : undefined;
}

/** @param {any} options */
function isNodesSearchIntact(options) {
  return (
    !neighbours.earlier &&
    !neighbours.flags &&
    options?.conditions === undefined &&
    (options?.paths === undefined || isArray(options.paths)) &&
    Module._findPath === _findPath &&
    Module._readPackage === _readPackage &&
    Module._stat === _stat
  );
}

/**
 * @this {unknown}
 * @param {string} request @param {any} parent @param {unknown} [isMain] @param {any} [options]
 * @returns {string}
 */
function resolveFilename(request, parent, isMain, options) {
  const isHandedOver = request === handedOver;
  handedOver = undefined;
  if (isHandedOver) return request;
  if (typeof request !== 'string' || isBuiltin(request)) {
    return apply(inherited, Module, [request, parent, isMain, options]);
  }

  const from = locate(parent);
  const record = recordOf(parent);
  const isPlainRelative =
    options === undefined && Module._resolveLookupPaths === _resolveLookupPaths && isRelative(request) && parent?.id;
  const folders =
    record !== undefined && isPlainRelative ? record.folder.path : foldersFor(request, parent, options?.paths);
  const extensions = join(keys(Module._extensions), '\0');
  let found = null;
  if (isNodesSearchIntact(options)) found = addon.resolveRequire(request, from, folders, extensions, !!isMain);
  else addon.auditRequire(request, from, folders, extensions, !!isMain);
  if (found === null) {
    found = `${apply(inherited, Module, [request, parent, isMain, options])}`;
    if (!thread.usesInThreadHooks) found = addon.reviseRequire(request, from, folders, extensions, found) ?? found;
  }
  if (from !== undefined && record === undefined && Module._cache[from] === parent) {
    addon.noteResolvedRequire(request, from, found);
  }
  return found;
}

function guardResolving() {
  Module._resolveFilename = resolveFilename;
}

module.exports = Object.freeze({ guardResolving, handOver, resolveFilename });
