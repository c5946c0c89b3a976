'use strict';
// Exports the outer layer of hooks for the loader thread. import/layer.js explains the layers.
const { initialize, resolve, load } = require('../boot.js').loaderThreadHooks('outer');

module.exports = { initialize, resolve, load };
