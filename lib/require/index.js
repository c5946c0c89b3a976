'use strict';
// The route of `require`: rules in `Module._load`, then the search, then the file's source.
const { guardCompile } = require('./compile.js');
const { guardCreateRequire } = require('./create-require.js');
const { guardEntry } = require('./entry.js');
const { guardHandlers } = require('./handlers.js');
const { guardLoad } = require('./load.js');
const { guardResolve } = require('./resolve.js');

/** @param {import('../host/start.js').Thread} thread */
function guardRequire(thread) {
  guardLoad();
  guardResolve();
  guardHandlers();
  guardCompile();
  guardCreateRequire();
  guardEntry(thread);
}

module.exports = Object.freeze({ guardRequire });
