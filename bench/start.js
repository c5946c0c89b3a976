'use strict';
// How long a start takes: plain and under the hook, each with and without its compile cache.
const fs = require('node:fs');
const path = require('node:path');
const { root } = require('../scripts/provision.js');
const { inTurn, median, ratio, row, run, show, table } = require('./measure.js');
const {
  COMMAND,
  HOOK,
  WORKLOADS,
  cwd,
  files,
  generated,
  generatedCopy,
  nodes,
  peaks,
  rounds,
  scratch,
  writeManifest,
} = require('./setup.js');

const IN_THE_MEAN = ['server', 'tools', 'big', 'esm'];
const SERVERS = 'test/installs/servers';

/** @returns {{ name: string, folder: string, args: string[] }[]} */
function programs() {
  const names = Object.keys(JSON.parse(fs.readFileSync(path.join(root, SERVERS, 'package.json'), 'utf8')).dependencies);
  const source = names.map((name) => `await import('${name}').catch(() => {});\n`).join('');
  return [
    ...Object.entries(WORKLOADS).map(([name, file]) => ({ name, folder: cwd, args: [file] })),
    { name: 'tsc', folder: cwd, args: ['node_modules/typescript/bin/tsc', '--version'] },
    {
      name: 'packages',
      folder: generatedCopy(SERVERS, {
        'all.mjs': source,
        'peak.js': fs.readFileSync(path.join(cwd, 'peak.js'), 'utf8'),
      }),
      args: ['all.mjs'],
    },
  ];
}

/** Plain Node, the hook, and each again with a cache of this program's. @param {string} program @param {string} folder @param {string[]} args */
function sidesOf(program, folder, args) {
  const caches = fs.mkdtempSync(path.join(scratch, 'caches-'));
  const [cache, manifest] = [path.join(caches, 'app.cache'), 'warmed.manifest'];
  fs.copyFileSync(path.join(folder, 'policy.json'), path.join(folder, manifest));
  run({ program, args: [COMMAND, 'warm', '--policy', manifest, '--cache', cache, '--', program, ...args] }, folder);
  return [
    // A program that asks for Node's cache, as tsc does, keeps it in the temporary folder.
    { program, args, env: { TMPDIR: caches } },
    { program, args: [...HOOK, ...args] },
    { program, args, env: { NODE_COMPILE_CACHE: caches } },
    { program, args: [...HOOK, ...args], env: { POLICY_HOOK_MANIFEST: manifest, POLICY_HOOK_CACHE: cache } },
  ];
}

/** @param {(typeof nodes)[number]} node @param {ReturnType<typeof programs>} all */
function startOn({ major, binary: program }, all) {
  const hasCache = major > 20;
  const columns = hasCache ? ["Plain with Node's cache", 'policy-hook with its cache'] : [];
  const memory = ['Plain peak, MB', 'More, MB', ...(hasCache ? ['More with both caches, MB'] : [])];
  table(`A start on Node ${major}, over plain Node`, 'Program', 'Plain, ms', 'policy-hook', ...columns, ...memory);
  const products = [1, ...columns.map(() => 1)];
  for (const { name, folder, args } of all) {
    const uncached = [
      { program, args },
      { program, args: [...HOOK, ...args] },
    ];
    const sides = /** @type {import('./measure.js').Command[]} */ (
      hasCache ? sidesOf(program, folder, args) : uncached
    );
    const share = { empty: 4, packages: 1 / 3 }[name] ?? 1;
    const [plain, ...others] = inTurn(sides, folder, Math.ceil(rounds * share));
    const ratios = others.map((samples) => ratio(samples, plain));
    const [peak, hooked, cached, both] = peaks(sides, -args.length, folder);
    row(name, median(plain), ...ratios.map(show), peak, hooked - peak, ...(hasCache ? [both - cached] : []));
    if (IN_THE_MEAN.includes(name)) ratios.forEach((each, at) => (products[at] *= each.median));
  }
  const means = products.map((product) => `**${(product ** (1 / IN_THE_MEAN.length)).toFixed(2)}**`);
  row('Geometric mean of the first four', '', ...means, ...memory.map(() => ''));
}

/** @param {string} program */
function againstOwnPolicy(program) {
  const resources = Object.fromEntries(
    files.map((key) => [key, { integrity: generated.resources[key].integrity, dependencies: true }]),
  );
  const env = writeManifest('shared', { resources });
  const title = "Node 20's own policy, under a manifest that both accept";
  table(title, 'Workload', '--experimental-policy, ms', 'policy-hook, ms', 'Ratio', 'Its peak, MB', 'More, MB');
  for (const [name, file] of Object.entries(WORKLOADS)) {
    const sides = [
      { program, args: ['--no-warnings', `--experimental-policy=${env.POLICY_HOOK_MANIFEST}`, file] },
      { program, args: [...HOOK, file], env },
    ];
    const [[own, hooked], [peak, hookedPeak]] = [inTurn(sides, cwd, rounds), peaks(sides)];
    row(name, median(own), median(hooked), show(ratio(hooked, own)), peak, hookedPeak - peak);
  }
}

function start() {
  const all = programs();
  for (const node of nodes) {
    startOn(node, all);
    if (node.major === 20) againstOwnPolicy(node.binary);
  }
}

module.exports = { start };
