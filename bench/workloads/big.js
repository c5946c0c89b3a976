require('typescript');
