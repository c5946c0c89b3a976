'use strict';
// The only answers that the shim remembers, so that a repeated `require` costs what it does in plain Node.
// A manifest never changes in a process, so they cannot go stale. No answer about a file's content is kept.
const { Module, dictionary } = require('../host/intrinsics.js');
const { folderOf, isAbsolute } = require('../host/paths.js');

const { _nodeModulePaths } = Module;

/**
 * @typedef {object} FolderCache
 * @property {string} path
 * @property {Record<string, string | undefined>} files Where each specifier was found. Node shares this by folder too.
 * @property {string[] | undefined} searchPaths
 *
 * @typedef {object} ModuleCache
 * @property {Record<string, string | undefined>} targets What each specifier that passed the rules stands for.
 * @property {FolderCache} folder
 */

/** @type {Record<string, FolderCache>} */
const folders = dictionary();

/** What each builtin exports, once Node has loaded it. Its own way there runs the hooks each time. @type {Record<string, unknown>} */
const builtins = dictionary();

/** @param {string} filename */
function folderCacheOf(filename) {
  const path = folderOf(filename);
  return (folders[path] ??= { path, files: dictionary(), searchPaths: undefined });
}

/** @param {string} filename @returns {ModuleCache} */
const createCache = (filename) => ({ targets: dictionary(), folder: folderCacheOf(filename) });

/** A module's `paths`, which Node would work out again for each file. Nothing if Node should. @param {unknown} filename */
function searchPathsFor(filename) {
  if (!isAbsolute(filename) || Module._nodeModulePaths !== _nodeModulePaths) return undefined;
  const folder = folderCacheOf(filename);
  const paths = /** @type {string[]} */ (folder.searchPaths ??= _nodeModulePaths(folder.path));
  const copy = [];
  for (let i = 0; i < paths.length; i++) copy[i] = paths[i];
  return copy;
}

module.exports = Object.freeze({ builtins, createCache, searchPathsFor });
