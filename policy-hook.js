'use strict';
// The file that `node --require policy-hook` and `node --import policy-hook` load.
require('./lib/boot.js').install(module.isPreloading ? 'require' : 'import');
// This module stays in `require.cache`, so its `children` must not let the application reach the shim.
module.children.length = 0;
