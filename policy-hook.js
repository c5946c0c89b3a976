'use strict';
require('./lib/boot.js').install(module.isPreloading ? 'require' : 'import');
// This module stays in `require.cache`, where it must not lead the application to the shim.
module.children.length = 0;
