'use strict';
// The files in this directory are not bundled, because Node loads them itself by URL. Each only calls into boot.js.
// This file and outer-hooks.mjs are passed to `module.register`, and main-thread.mjs is for `--loader`.
//
// This file exports the inner layer of hooks for the loader thread. import/layer.js explains the layers. It is CommonJS,
// because Node 20 can load that without waiting for the disk, and so before any `--loader` module.
const { initialize, resolve, load } = require('../boot.js').loaderThreadHooks('inner');

module.exports = { initialize, resolve, load };
