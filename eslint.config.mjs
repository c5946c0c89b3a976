import js from '@eslint/js';
import globals from 'globals';

/** A rule that lets the files of one folder load builtins, and the shim's files only as `allowed` says. */
const importsOf = (folder, allowed, message) => ({
  files: [`lib/${folder}/**`],
  rules: {
    'no-restricted-syntax': [
      'error',
      { selector: `CallExpression[callee.name='require']:not([arguments.0.value=/^(node:.+|${allowed})$/])`, message },
      { selector: 'ImportDeclaration[source.value=/^[.]/]', message },
    ],
  },
});
// A selector's pattern cannot hold a slash.
const SIBLING = '[.]\\x2f[a-z-]+[.]js';
const HOST = '[.][.]\\x2fhost\\x2f[a-z-]+[.]js';
const REPLACEABLE = Object.keys({ ...globals.builtin, ...globals.nodeBuiltin }).filter((name) => name !== 'undefined');

export default [
  { ignores: ['**/target/', '.cache/', 'dist/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.nodeBuiltin },
    rules: { curly: ['error', 'multi-line'], eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error' },
  },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs', globals: globals.node } },
  // The folders of the shim, as docs/architecture.md draws them.
  importsOf('host', SIBLING, 'The host imports nothing outside its folder.'),
  importsOf(
    '{require,import,spawn,process,globals,outbound,cache}',
    `${SIBLING}|${HOST}`,
    'A route imports only itself and the host.',
  ),
  {
    // These are loaded at their first use, when the application may have replaced any global.
    files: ['lib/outbound/{answers,dns,failure,programs,sockets}.js', 'lib/host/env-pairs.js'],
    rules: { 'no-restricted-globals': ['error', ...REPLACEABLE] },
  },
  importsOf('entries', '[.][.]\\x2fboot[.]js', 'An entry imports only boot.js.'),
];
