'use strict';
// Caches resolution results in the two cases where that cannot change the outcome:
//
//   - Node always gives one module the same result for the same specifier.
//   - While Node links a graph of static imports, none of its modules has run, so none can have changed the disk.
//     Modules in one directory can then share the result for a relative specifier.
//
// The dependency rules are still checked for every import.
const { dictionary, exec, lastIndexOf, slice } = require('../host/intrinsics.js');

/** @typedef {Record<string, string | undefined>} Answers Resolution results, keyed by specifier. */

/** Matches source that may call `import()` or `import.meta.resolve`. A hook cannot tell those from a static import. */
const MAY_RESOLVE_LATER = /import\s*[(./]|\b(?:eval|Function)\s*\(/;

/**
 * The directory of each module that has only static imports, keyed by the module's URL.
 * @type {Record<string, string | undefined>}
 */
const folders = dictionary();
/** @type {Record<string, Answers>} */
const byParent = dictionary();
/**
 * The results for the graph that is being linked now, keyed by directory.
 * @type {Record<string, Answers> | undefined}
 */
let byFolderWhileLinking;
let sharesAnswers = true;

/** Called when a Node flag lets any module resolve with another module as the parent. */
function stopSharingAnswers() {
  sharesAnswers = false;
}

/**
 * @param {string} url
 * @param {unknown} source
 */
function noteLoaded(url, source) {
  const isStatic = sharesAnswers && typeof source === 'string' && exec(MAY_RESOLVE_LATER, source) === null;
  folders[url] = isStatic ? slice(url, 0, lastIndexOf(url, '/')) : undefined;
}

/**
 * True if every request from `parent` must be a static import.
 * @param {string | undefined} parent
 */
const hasOnlyStaticImports = (parent) => parent !== undefined && folders[parent] !== undefined;

/**
 * Returns the cache to use for this request, or `undefined` if its result must not be cached.
 * @param {string | undefined} parent
 * @param {string} specifier
 * @returns {Answers | undefined}
 */
function answersFor(parent, specifier) {
  const folder = parent === undefined ? undefined : folders[parent];
  if (folder !== undefined) {
    return specifier[0] === '.' ? ((byFolderWhileLinking ??= dictionary())[folder] ??= dictionary()) : undefined;
  }
  // This request may start to link a new graph, and the disk may have changed since the last one.
  byFolderWhileLinking = undefined;
  return parent === undefined ? undefined : (byParent[parent] ??= dictionary());
}

module.exports = Object.freeze({ answersFor, stopSharingAnswers, noteLoaded, hasOnlyStaticImports });
