'use strict';
// What every part of the benchmark shares: its options, and an install of the workloads.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { RELEASES, installed, linkTree, nodeRelease, root } = require('../scripts/provision.js');
const { inTurn, median, run } = require('./measure.js');

/** @typedef {import('./measure.js').Command} Command */

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '15' },
    node: { type: 'string', multiple: true },
    program: { type: 'string', multiple: true },
  },
});
const rounds = Number(values.rounds);
const nodes = RELEASES.filter((version) => values.node?.includes(version.split('.')[0]) ?? true).map(nodeRelease);
const newest = nodes[nodes.length - 1];

const WORKLOADS = { server: 'server.js', tools: 'tools.js', big: 'big.js', esm: 'esm.mjs', empty: 'empty.js' };
const HOOK = ['--require', path.join(root, 'policy-hook.js')];
const COMMAND = path.join(root, 'bin/policy-hook.js');
const OUTBOUND = {
  hosts: ['api.example.com:443', '*.example.net', '$DATABASE_URL', '10.0.0.0/8', 'localhost', '127.0.0.1'],
  programs: ['git'],
};
const NO_GUARD = { POLICY_HOOK_MANIFEST: 'no-guard.manifest' };
const MEMORY_ROUNDS = 3;

const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-bench-')));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));

/**
 * A copy of one of the repository's installs. Its `policy.json` has every defence, and `NO_GUARD` all but the guard.
 * @param {string} install @param {Record<string, string>} [more]
 */
function generatedCopy(install, more = {}) {
  const folder = path.join(scratch, path.basename(install));
  linkTree(installed(install), folder);
  for (const [name, text] of Object.entries(more)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), text);
  }
  fs.writeFileSync(path.join(folder, 'policy.override.json'), JSON.stringify({ outbound: OUTBOUND }));
  run({ program: newest.binary, args: [COMMAND, 'generate'] }, folder);
  fs.renameSync(path.join(folder, 'policy.json'), path.join(folder, NO_GUARD.POLICY_HOOK_MANIFEST));
  run({ program: newest.binary, args: [COMMAND, 'generate', '--globals'] }, folder);
  return folder;
}

const cwd = generatedCopy('bench/workloads');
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

/**
 * The peak memory of each Node command, in MB.
 * @param {Command[]} commands @param {number} [programAt] Where the program stands in the arguments.
 * @param {string} [folder]
 */
function peaks(commands, programAt = -1, folder = cwd) {
  const watched = commands.map((command) => ({
    ...command,
    args: command.args.toSpliced(programAt, 0, '--require', './peak.js'),
  }));
  return inTurn(watched, folder, MEMORY_ROUNDS, lastNumber).map((samples) => median(samples) / 1024);
}

module.exports = {
  COMMAND,
  HOOK,
  NO_GUARD,
  WORKLOADS,
  chosenPrograms: values.program,
  cwd,
  files,
  generated,
  generatedCopy,
  lastNumber,
  newest,
  nodes,
  peaks,
  positionals,
  rounds,
  scratch,
  writeManifest,
};
