'use strict';
// One read of a variable by a package. bench/guard.js writes that package.
const { measure } = require('./measure.js');

measure(200_000, require('reader'));
