'use strict';
// What the checks on globals cost while a program runs.
const { inTurn, median, ratio, row, show, table } = require('./measure.js');
const { HOOK, cwd, generatedCopy, lastNumber, nodes } = require('./setup.js');

const ROUNDS = 7;
const READER = {
  'node_modules/reader/package.json': '{ "name": "reader", "version": "1.0.0" }',
  'node_modules/reader/index.js': 'module.exports = () => process.env.NODE_ENV;',
};

function globals() {
  const libraries = generatedCopy('bench/libraries', READER);
  const actions = [
    ["A package's read of `process.env.NODE_ENV`", 'env.js', libraries],
    ['A styled-components page of 100 elements', 'page.js', libraries],
    ['A Redux Toolkit action', 'store.js', libraries],
    ['An Express request', 'request.js', cwd],
  ];
  table('While it runs, over plain Node', 'Action', 'Node', 'Plain, µs', 'policy-hook, µs', 'Ratio');
  for (const [name, file, folder] of actions) {
    for (const { major, binary: program } of nodes) {
      const sides = [[], HOOK].map((flags) => ({ program, args: [...flags, file], env: { NODE_ENV: 'production' } }));
      const [plain, hooked] = inTurn(sides, folder, ROUNDS, lastNumber);
      row(name, `${major}`, median(plain).toFixed(2), median(hooked).toFixed(2), show(ratio(hooked, plain)));
    }
  }
}

module.exports = { globals };
