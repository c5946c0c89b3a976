'use strict';
// The searches that need not be made again. Node gives a module the same answer for a specifier each time. And while
// it links a graph, none of its modules has run, so one search serves all in a folder that name the same file.
const { dictionary, exec, lastIndexOf, slice } = require('../host/intrinsics.js');

/** @typedef {Record<string, string | undefined>} Answers By specifier. */

/** `import()` and `import.meta.resolve` come to the hook just as a declaration does. */
const MAY_RESOLVE_LATER = /import\s*[(./]|\b(?:eval|Function)\s*\(/;

/** By URL, the folder of each module that imports only by declarations. @type {Record<string, string | undefined>} */
const folders = dictionary();
/** @type {Record<string, Answers>} */
const byParent = dictionary();
/** By folder, in the link that is going on. @type {Record<string, Answers> | undefined} */
let inLink;
let trustsParents = true;

/** For a flag that lets any module resolve in another's name. */
function distrustParents() {
  trustsParents = false;
}

/** @param {string} url @param {unknown} source */
function noteLoaded(url, source) {
  const isStatic = trustsParents && typeof source === 'string' && exec(MAY_RESOLVE_LATER, source) === null;
  folders[url] = isStatic ? slice(url, 0, lastIndexOf(url, '/')) : undefined;
}

/** Whether each request of `parent` is for a declaration. @param {string | undefined} parent */
const onlyDeclares = (parent) => parent !== undefined && folders[parent] !== undefined;

/** @param {string | undefined} parent @param {string} specifier @returns {Answers | undefined} */
function answersFor(parent, specifier) {
  const folder = parent === undefined ? undefined : folders[parent];
  if (folder !== undefined) {
    return specifier[0] === '.' ? ((inLink ??= dictionary())[folder] ??= dictionary()) : undefined;
  }
  // This may begin another link, after a change on the disk.
  inLink = undefined;
  return parent === undefined ? undefined : (byParent[parent] ??= dictionary());
}

module.exports = Object.freeze({ answersFor, distrustParents, noteLoaded, onlyDeclares });
