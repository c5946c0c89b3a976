'use strict';
// The loader thread's inner layer, as `module.register` takes it.
const { initialize, resolve, load } = require('../boot.js').loaderThreadHooks('inner');

module.exports = { initialize, resolve, load };
