'use strict';
// npm run bench -- [--rounds N] [--node MAJOR]... [--program NAME]...
//   [start] [globals] [outbound] [files] [loop] [scale] [commands] [verify]
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { root } = require('../scripts/provision.js');
const { fileLimits } = require('./files.js');
const { globals } = require('./guard.js');
const { inTurn, median, ratio, row, run, show, table } = require('./measure.js');
const { outbound } = require('./outbound.js');
const { packages, sync } = require('./packages.js');
const {
  COMMAND,
  HOOK,
  cwd,
  files,
  generated,
  lastNumber,
  newest,
  nodes,
  peaks,
  positionals,
  rounds,
  writeManifest,
} = require('./setup.js');
const { start } = require('./start.js');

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
for (const [name, section] of Object.entries({
  start,
  globals,
  outbound,
  files: fileLimits,
  loop,
  scale,
  commands,
  packages,
  sync,
  verify,
})) {
  if (positionals.length === 0 || positionals.includes(name)) section();
}
