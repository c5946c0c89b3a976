'use strict';
// All that the shim knows of how paths are spelled.
const { lastIndexOf, slice, startsWith } = require('./intrinsics.js');

/** @param {unknown} name @returns {name is string} */
const isAbsolute = (name) => typeof name === 'string' && name[0] === '/';

/** @param {string} specifier */
const isRelative = (specifier) =>
  startsWith(specifier, './') || startsWith(specifier, '../') || specifier === '.' || specifier === '..';

/** @param {string} filename @returns {string} */
function folderOf(filename) {
  const slash = lastIndexOf(filename, '/');
  return slash < 0 ? '.' : slice(filename, 0, slash || 1);
}

/** @param {string} folder @param {string} name Its parts are joined with forward slashes. */
const inFolder = (folder, name) => `${folder}/${name}`;

module.exports = Object.freeze({ folderOf, inFolder, isAbsolute, isRelative });
