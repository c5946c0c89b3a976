'use strict';
// The loader thread's outer layer, as `module.register` takes it.
const { initialize, resolve, load } = require('../boot.js').loaderThreadHooks('outer');

module.exports = { initialize, resolve, load };
