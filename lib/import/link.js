'use strict';
// Tells the imports that Node resolves as it links a graph of modules, when none of them has run yet. Many of those
// name the same file, and one search serves them all. Any other request may follow a change on the disk.
const { dictionary, exec, lastIndexOf, slice } = require('../host/intrinsics.js');

/** `import()` and `import.meta.resolve` come to the hook just as a declaration does. */
const MAY_RESOLVE_LATER = /import\s*[(./]/;

/** By URL, the folder of each module that imports only by declarations. @type {Record<string, string | undefined>} */
const folders = dictionary();
/** By folder and relative specifier. @type {Record<string, Record<string, string | undefined>> | undefined} */
let found;

/** @param {string} url @param {unknown} source */
function noteLoaded(url, source) {
  const isStatic = typeof source === 'string' && exec(MAY_RESOLVE_LATER, source) === null;
  folders[url] = isStatic ? slice(url, 0, lastIndexOf(url, '/')) : undefined;
}

/** What has been found from the folder of `parent` in this link. Nothing if the request may begin another. @param {string | undefined} parent */
function foundInLink(parent) {
  const folder = parent === undefined ? undefined : folders[parent];
  if (folder === undefined) return (found = undefined);
  return ((found ??= dictionary())[folder] ??= dictionary());
}

module.exports = Object.freeze({ foundInLink, noteLoaded });
