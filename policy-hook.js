'use strict';
require('./lib/quick-require.js').install(module.isPreloading ? 'require' : 'import');
