'use strict';
// Runs each fuzz target for a few seconds, or only the targets that are named. It exits with status 1 if any fails.
//
//   npm run fuzz -- [--seconds N] [--dev] [TARGET...]
//
// `--dev` builds without optimization. The build is quicker, and the fuzzer tries fewer inputs.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { root } = require('../provision.js');
const { installCargoFuzz } = require('./tools.js');

const crate = path.join(root, 'fuzz');

/**
 * The names of the fuzz crate's binaries.
 * @returns {string[]}
 */
function listTargets() {
  const json = execFileSync('cargo', ['metadata', '--no-deps', '--format-version=1'], { cwd: crate, encoding: 'utf8' });
  /** @type {{ name: string, kind: string[] }[]} */
  const targets = JSON.parse(json).packages[0].targets;
  return targets.filter(({ kind }) => kind.includes('bin')).map(({ name }) => name);
}

/**
 * @param {string} message
 * @returns {never}
 */
function exitWithUsageError(message) {
  console.error(message);
  process.exit(2);
}

const { values, positionals } = parseArgs({
  options: { seconds: { type: 'string', default: '10' }, dev: { type: 'boolean' } },
  allowPositionals: true,
});
// libFuzzer reads 0, and anything that is not a number, as "run forever".
if (!/^[1-9]\d*$/.test(values.seconds)) exitWithUsageError('--seconds must be a whole number of 1 or more.');
const known = listTargets();
const unknown = positionals.find((name) => !known.includes(name));
if (unknown !== undefined) exitWithUsageError(`There is no fuzz target ${unknown}. Choose from: ${known.join(', ')}.`);

const cargoFuzz = installCargoFuzz();

/**
 * Returns true if the target builds and finds no crash.
 * @param {string} target
 */
function fuzz(target) {
  console.error(`Fuzzing ${target} for ${values.seconds} s`);
  // libFuzzer saves new inputs in the first directory, so the committed seeds come second.
  const corpus = path.join(crate, 'corpus', target);
  fs.mkdirSync(corpus, { recursive: true });
  const inputs = [corpus, path.join(crate, 'seeds', target)].filter((directory) => fs.existsSync(directory));
  const buildFlags = ['-s', 'none', ...(values.dev ? ['--dev'] : [])];
  const fuzzerFlags = [`-max_total_time=${values.seconds}`, '-verbosity=0', '-print_final_stats=1'];
  const { status } = spawnSync(cargoFuzz, ['run', target, ...buildFlags, ...inputs, '--', ...fuzzerFlags], {
    cwd: root,
    // This lets stable Rust accept the unstable flags that cargo-fuzz passes.
    env: { ...process.env, RUSTC_BOOTSTRAP: '1' },
    stdio: ['ignore', 2, 2],
  });
  return status === 0;
}

const targets = positionals.length > 0 ? positionals : known;
const failed = targets.filter((target) => !fuzz(target));
if (failed.length > 0) {
  console.error(`Fuzzing failed for: ${failed.join(', ')}. Each crashing input is saved in fuzz/artifacts/TARGET/.`);
  process.exit(1);
}
console.error(`No crash was found in: ${targets.join(', ')}.`);
