'use strict';
// The `require` route. A call goes through these files in order:
//
//   load.js       applies the dependency rules. requester.js finds the script that is asking
//   resolve.js    finds the file
//   handlers.js   reads, verifies and runs the file
//   compile.js    verifies source that another tool passes to `module._compile`
//
// records.js remembers whose code each module runs, and cache.js remembers earlier answers. entry.js,
// create-require.js, es-modules.js, extensions.js and jest.js each handle the special case that they are named for.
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
