'use strict';
// Remembers rule and resolution results, so that a repeated `require` is as fast as in plain Node. The manifest never
// changes while a process runs, so its answers stay valid. Nothing about a file's content is cached.
const { Module, dictionary } = require('../host/intrinsics.js');
const { folderOf, isAbsolute } = require('../host/paths.js');

const { _nodeModulePaths } = Module;

/**
 * @typedef {object} FolderCache
 * @property {string} path
 * @property {Record<string, string | undefined>} files The file that each specifier resolved to. Node also caches
 *   this for each directory.
 * @property {string[] | undefined} searchPaths
 *
 * @typedef {object} ModuleCache
 * @property {Record<string, string | undefined>} targets What to load for each allowed specifier: the specifier
 *   itself, or the target of its redirect.
 * @property {FolderCache} folder
 */

/** @type {Record<string, FolderCache>} */
const folders = dictionary();

/**
 * The exports of each builtin that has been loaded. Asking Node again would run the module hooks each time.
 * @type {Record<string, unknown>}
 */
const builtinExports = dictionary();

/** @param {string} filename */
function folderCacheOf(filename) {
  const path = folderOf(filename);
  return (folders[path] ??= { path, files: dictionary(), searchPaths: undefined });
}

/**
 * @param {string} filename
 * @returns {ModuleCache}
 */
const createCache = (filename) => ({ targets: dictionary(), folder: folderCacheOf(filename) });

/**
 * Returns a module's `paths`, which Node would compute again for each file. Returns `undefined` if Node must compute
 * them.
 * @param {unknown} filename
 */
function searchPathsFor(filename) {
  if (!isAbsolute(filename) || Module._nodeModulePaths !== _nodeModulePaths) return undefined;
  const folder = folderCacheOf(filename);
  const paths = /** @type {string[]} */ (folder.searchPaths ??= _nodeModulePaths(folder.path));
  const copy = [];
  for (let i = 0; i < paths.length; i++) copy[i] = paths[i];
  return copy;
}

module.exports = Object.freeze({ builtinExports, createCache, searchPathsFor });
