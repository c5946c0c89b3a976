'use strict';
// Path helpers. The shim uses these instead of `node:path`, whose functions the application can replace.
const { exec, lastIndexOf, slice } = require('./intrinsics.js');

const isWindows = process.platform === 'win32';
const SEPARATOR = isWindows ? '\\' : '/';
/** Matches a drive or a network share, with the separator after it. */
const WINDOWS_ROOT = /^(?:[a-z]:|[\\/]{2}[^\\/]+[\\/][^\\/]+)?[\\/]/i;

/** @param {string | undefined} character */
const isSeparator = (character) => character === '/' || character === SEPARATOR;

/**
 * @param {string} name
 * @returns {number}
 */
function rootLength(name) {
  if (isWindows) return exec(WINDOWS_ROOT, name)?.[0].length ?? 0;
  return name[0] === '/' ? 1 : 0;
}

/**
 * @param {unknown} name
 * @returns {name is string}
 */
const isAbsolute = (name) => typeof name === 'string' && rootLength(name) > 0;

/** @param {string} specifier */
function isRelative(specifier) {
  const dots = specifier[1] === '.' ? 2 : 1;
  return specifier[0] === '.' && (specifier.length === dots || isSeparator(specifier[dots]));
}

/**
 * @param {string} filename
 * @returns {string}
 */
function folderOf(filename) {
  const slash = lastIndexOf(filename, '/');
  const backslash = isWindows ? lastIndexOf(filename, SEPARATOR) : -1;
  const end = slash > backslash ? slash : backslash;
  const root = rootLength(filename);
  return end < 0 ? '.' : slice(filename, 0, end > root ? end : root);
}

/**
 * @param {string} folder
 * @param {string[]} names
 */
function inFolder(folder, ...names) {
  for (let i = 0; i < names.length; i++) folder += SEPARATOR + names[i];
  return folder;
}

module.exports = Object.freeze({ folderOf, inFolder, isAbsolute, isRelative });
