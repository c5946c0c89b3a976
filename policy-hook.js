'use strict';
require('./lib/install.js').install(module.isPreloading ? 'require' : 'import');
