'use strict';
// npm run bench -- [--rounds N] [--node MAJOR]... [start] [globals] [loop] [scale] [commands] [verify]
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { RELEASES, installed, linkTree, nodeRelease, root } = require('../scripts/provision.js');
const { inTurn, median, ratio, row, run, show, table } = require('./measure.js');

/** @typedef {import('./measure.js').Command} Command */

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '15' }, node: { type: 'string', multiple: true } },
});
const rounds = Number(values.rounds);
const nodes = RELEASES.filter((version) => values.node?.includes(version.split('.')[0]) ?? true).map(nodeRelease);
const newest = nodes[nodes.length - 1];

const WORKLOADS = { server: 'server.js', tools: 'tools.js', big: 'big.js', esm: 'esm.mjs', empty: 'empty.js' };
const HOOK = ['--require', path.join(root, 'policy-hook.js')];
const COMMAND = path.join(root, 'bin/policy-hook.js');
const MEMORY_ROUNDS = 3;

const cwd = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-bench-')));
process.on('exit', () => fs.rmSync(cwd, { recursive: true, force: true }));
linkTree(installed('bench/workloads'), cwd);
run({ program: newest.binary, args: [COMMAND, 'generate'] }, cwd);
/** @type {{ resources: Record<string, { integrity: string }> }} */
const generated = JSON.parse(fs.readFileSync(path.join(cwd, 'policy.json'), 'utf8'));
const files = Object.keys(generated.resources);

/** Writes a manifest under a name that `generate` passes over. @param {string} name @param {object} manifest */
function writeManifest(name, manifest) {
  fs.writeFileSync(path.join(cwd, `${name}.manifest`), JSON.stringify(manifest));
  return { POLICY_HOOK_MANIFEST: `${name}.manifest` };
}

/** @param {{ stdout: string }} result */
const lastNumber = ({ stdout }) => Number(stdout.trim().split('\n').at(-1));

/** The peak memory of each Node command, in MB. @param {Command[]} commands @param {number} [programAt] Where the program stands in the arguments. */
function peaks(commands, programAt = -1) {
  const watched = commands.map((command) => ({
    ...command,
    args: command.args.toSpliced(programAt, 0, '--require', './peak.js'),
  }));
  return inTurn(watched, cwd, MEMORY_ROUNDS, lastNumber).map((samples) => median(samples) / 1024);
}

/** @param {string} program @param {string[]} baseline Flags. @param {Record<string, string>} [env] For the hook. */
function compare(program, baseline, env) {
  return Object.entries(WORKLOADS).map(([name, file]) => {
    const commands = [
      { program, args: [...baseline, file] },
      { program, args: [...HOOK, file], env },
    ];
    const [base, hooked] = inTurn(commands, cwd, name === 'empty' ? rounds * 4 : rounds);
    const [basePeak, hookedPeak] = peaks(commands);
    return {
      name,
      ratio: ratio(hooked, base),
      cells: [median(base), median(hooked), show(ratio(hooked, base)), basePeak, hookedPeak - basePeak],
    };
  });
}

function start() {
  table(
    'Start-up under a generated manifest',
    'Node',
    'Workload',
    'Plain, ms',
    'policy-hook, ms',
    'Ratio',
    'Plain peak, MB',
    'More, MB',
  );
  for (const { major, binary } of nodes) {
    const results = compare(binary, []);
    for (const { name, cells } of results) row(`${major}`, name, ...cells);
    const product = results
      .filter(({ name }) => name !== 'empty')
      .reduce((sofar, result) => sofar * result.ratio.median, 1);
    row(
      `${major}`,
      'geometric mean, without empty',
      '',
      '',
      `**${(product ** (1 / (results.length - 1))).toFixed(2)}**`,
      '',
      '',
    );
  }

  const node20 = nodes.find(({ major }) => major === 20);
  if (node20 === undefined) return;
  const resources = Object.fromEntries(
    files.map((key) => [key, { integrity: generated.resources[key].integrity, dependencies: true }]),
  );
  const env = writeManifest('shared', { resources });
  table(
    "Node 20's own policy, under a manifest that both accept",
    'Workload',
    '--experimental-policy, ms',
    'policy-hook, ms',
    'Ratio',
    'Its peak, MB',
    'More, MB',
  );
  for (const { name, cells } of compare(
    node20.binary,
    ['--no-warnings', `--experimental-policy=${env.POLICY_HOOK_MANIFEST}`],
    env,
  )) {
    row(name, ...cells);
  }
}

function globals() {
  run({ program: newest.binary, args: [COMMAND, 'generate', '--globals'] }, cwd);
  const env = writeManifest('globals', JSON.parse(fs.readFileSync(path.join(cwd, 'policy.json'), 'utf8')));
  run({ program: newest.binary, args: [COMMAND, 'generate', '--no-globals'] }, cwd);
  const sameForm = writeManifest('no-globals', generated);
  /** @param {string} program @param {string[]} args */
  const pair = (program, args) => [sameForm, env].map((each) => ({ program, args: [...HOOK, ...args], env: each }));

  table('Start-up with the guard on globals, over the same start without it', 'Node', ...Object.keys(WORKLOADS));
  for (const { major, binary } of nodes) {
    const ratios = Object.entries(WORKLOADS).map(([name, file]) => {
      const [without, guarded] = inTurn(pair(binary, [file]), cwd, name === 'empty' ? rounds * 4 : rounds);
      return show(ratio(guarded, without));
    });
    row(`${major}`, ...ratios);
  }
  table(`The guard at run time, on Node ${newest.major}`, 'Action', 'Without, µs', 'With, µs', 'Ratio');
  for (const [name, file] of Object.entries({
    '`process.env.NODE_ENV`': 'env.js',
    'An Express request': 'request.js',
  })) {
    const [without, guarded] = inTurn(pair(newest.binary, [file]), cwd, 5, lastNumber);
    row(name, median(without), median(guarded), show(ratio(guarded, without)));
  }
}

function loop() {
  table('A require of a module that is loaded already', 'Node', 'Module', 'Plain, ns', 'policy-hook, ns', 'Ratio');
  for (const { major, binary: program } of nodes) {
    for (const specifier of ['./empty.js', 'ms', 'path']) {
      const [plain, hooked] = inTurn(
        [[], HOOK].map((flags) => ({ program, args: [...flags, 'loop.js', specifier] })),
        cwd,
        5,
        lastNumber,
      );
      row(`${major}`, `\`${specifier}\``, median(plain), median(hooked), show(ratio(hooked, plain)));
    }
  }
}

/** The cost of a manifest is what it adds to the smallest one. */
function scale() {
  const counts = [0, 10_000, 100_000];
  const commands = counts.map((count) => {
    const keys = Array.from({ length: count }, (_, at) =>
      files[at % files.length].replace('./', `./copy${Math.floor(at / files.length)}/`),
    );
    const resources = Object.fromEntries(keys.map((key) => [key, generated.resources[files[0]]]));
    const env = writeManifest(`${count}`, { resources, scopes: { './': { integrity: true, dependencies: true } } });
    return { program: newest.binary, args: [...HOOK, 'empty.js'], env };
  });
  // The addon loads a manifest while the shim loads, which hides part of a small one. The library hides nothing.
  const timer = `const { Manifest } = require(${JSON.stringify(path.join(root, 'index.js'))}); const start = performance.now();
    Manifest.fromFile(process.env.POLICY_HOOK_MANIFEST); console.log(performance.now() - start)`;
  const loads = inTurn(
    commands.map((command) => ({ ...command, args: ['-e', timer] })),
    cwd,
    rounds,
    lastNumber,
  ).map(median);
  const starts = inTurn(commands, cwd, rounds).map(median);
  const memory = peaks(commands);
  table(
    `Larger manifests, on Node ${newest.major}`,
    'Resources',
    'Loading it, ms',
    'The empty program, ms',
    'Memory for it, MB',
  );
  counts.forEach((count, at) => row(count.toLocaleString('en'), loads[at], starts[at], memory[at] - memory[0]));
  const growth = (/** @type {number[]} */ figures, base = 0) =>
    `**${((figures[2] - base) / (figures[1] - base)).toFixed(1)}**`;
  row('growth', growth(loads), growth(starts), growth(memory, memory[0]));
}

function commands() {
  const paths = files.map((key) => decodeURIComponent(key));
  const megabytes = paths.reduce((sum, file) => sum + fs.statSync(path.join(cwd, file)).size, 0) / 2 ** 20;
  const own = ['generate', 'check'].map((name) => ({ program: newest.binary, args: [COMMAND, name] }));
  const [baseline, ...samples] = inTurn([{ program: 'sha256sum', args: paths }, ...own], cwd, rounds);
  const memory = peaks(own, 0);
  table(
    `Commands, on ${files.length.toLocaleString('en')} files of ${megabytes.toFixed(0)} MB`,
    'Command',
    'Time, ms',
    'Over sha256sum',
    'Peak, MB',
  );
  row('`sha256sum`', median(baseline), '', '');
  own.forEach(({ args }, at) =>
    row(`\`${args[1]}\``, median(samples[at]), show(ratio(samples[at], baseline)), memory[at]),
  );
}

/** It installs anew, so it comes last. */
function verify() {
  const install = ['ci', '--ignore-scripts', '--no-audit', '--no-fund'];
  const env = Object.fromEntries(
    Object.entries(process.env).flatMap(([name, value]) =>
      name === 'NODE_EXTRA_CA_CERTS' && value ? [[name, value]] : [],
    ),
  );
  run({ program: 'npm', args: [...install, '--prefer-offline'], env }, cwd);
  const proof = { program: newest.binary, args: [COMMAND, 'verify', '--offline'] };
  const [installs, proofs] = inTurn([{ program: 'npm', args: [...install, '--offline'] }, proof], cwd, 3);
  table("Proving an install, with npm's cache warm", 'Command', 'Time, ms', 'Over npm ci', 'Peak, MB');
  row('`npm ci --offline --ignore-scripts`', median(installs), '', '');
  row('`verify`', median(proofs), show(ratio(proofs, installs)), peaks([proof], 0)[0]);
}

console.log(
  `${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}, ${os.type()} ${os.arch()}; ` +
    `Node ${nodes.map(({ version }) => version).join(', ')}; ${rounds} rounds. Ratios are medians, with their quartiles.`,
);
for (const [name, section] of Object.entries({ start, globals, loop, scale, commands, verify })) {
  if (positionals.length === 0 || positionals.includes(name)) section();
}
