import js from '@eslint/js';
import globals from 'globals';

/** Creates a rule that lets the files in `lib/<folder>` require only builtins and the paths that match `allowed`. */
const restrictImports = (folder, allowed, message) => ({
  files: [`lib/${folder}/**`],
  rules: {
    'no-restricted-syntax': [
      'error',
      { selector: `CallExpression[callee.name='require']:not([arguments.0.value=/^(node:.+|${allowed})$/])`, message },
      { selector: 'ImportDeclaration[source.value=/^[.]/]', message },
    ],
  },
});
// A regular expression in an ESLint selector cannot contain a slash, so it is written as \x2f.
const SIBLING = '[.]\\x2f[a-z-]+[.]js';
const HOST = '[.][.]\\x2fhost\\x2f[a-z-]+[.]js';
const REPLACEABLE_GLOBALS = Object.keys({ ...globals.builtin, ...globals.nodeBuiltin }).filter(
  (name) => name !== 'undefined',
);

export default [
  { ignores: ['**/target/', '.cache/', 'dist/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.nodeBuiltin },
    rules: { curly: ['error', 'multi-line'], eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error' },
  },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs', globals: globals.node } },
  // These rules enforce the import directions that docs/architecture.md shows.
  restrictImports('host', SIBLING, 'A file in lib/host may require only builtins and other files in lib/host.'),
  restrictImports(
    '{require,import,spawn,process,globals,outbound,files,cache}',
    `${SIBLING}|${HOST}`,
    'A route may require only builtins, files in its own directory and files in lib/host.',
  ),
  {
    // These files can be loaded after the application has started, when it may have replaced any global.
    files: ['lib/outbound/{answers,dns,failure,programs,sockets}.js', 'lib/host/env-pairs.js'],
    rules: { 'no-restricted-globals': ['error', ...REPLACEABLE_GLOBALS] },
  },
  restrictImports(
    'entries',
    '[.][.]\\x2fboot[.]js',
    'A file in lib/entries may require only builtins and lib/boot.js.',
  ),
];
