require('eslint');
require('webpack').Compiler;
require('@babel/core').transformSync('1');
require('rxjs');
require('date-fns');
