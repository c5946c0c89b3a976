'use strict';
// What the lists of hosts and programs cost.
const { inTurn, median, ratio, row, show, table } = require('./measure.js');
const { HOOK, cwd, generated, lastNumber, nodes, rounds, writeManifest } = require('./setup.js');

const ACTIONS = {
  'A new connection to an address': ['connect.js', '127.0.0.1'],
  'A new connection to a name': ['connect.js', 'localhost'],
  'A request on an open one': ['request.js'],
};

function outbound() {
  const envs = [writeManifest('no-lists', { ...generated, outbound: undefined }), writeManifest('lists', generated)];
  table('With both outbound lists, over the same without them', 'Node', 'A start, ms more', ...Object.keys(ACTIONS));
  for (const { major, binary: program } of nodes) {
    const pair = (/** @type {string[]} */ args) => envs.map((env) => ({ program, args: [...HOOK, ...args], env }));
    const [without, listed] = inTurn(pair(['empty.js']), cwd, rounds * 10);
    const ratios = Object.values(ACTIONS).map((args) => {
      const [free, checked] = inTurn(pair(args), cwd, rounds, lastNumber);
      return `${show(ratio(checked, free))} of ${median(free).toFixed(0)} µs`;
    });
    row(`${major}`, median(listed.map((time, round) => time - without[round])), ...ratios);
  }
}

module.exports = { outbound };
