import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['**/target/', '.cache/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.nodeBuiltin },
    rules: { curly: ['error', 'multi-line'], eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error' },
  },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs', globals: globals.node } },
];
