'use strict';
// Whole-process measurements, taken in turn so that a busy moment falls on every side alike.
const { spawnSync } = require('node:child_process');

/**
 * @typedef {{ program: string, args: string[], env?: Record<string, string> }} Command
 * @typedef {{ median: number, low: number, high: number }} Spread The median and the quartiles.
 */

// NODE_EXTRA_CA_CERTS alone adds tens of milliseconds to every start.
const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(NODE_|POLICY_HOOK_)/.test(name)),
);

/** @param {Command} command @param {string} cwd */
function run({ program, args, env }, cwd) {
  const start = process.hrtime.bigint();
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    cwd,
    env: { ...cleanEnv, ...env },
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  const milliseconds = Number(process.hrtime.bigint() - start) / 1e6;
  if (status !== 0) throw new Error(`${program} ${args.slice(0, 6).join(' ')} failed: ${error ?? stderr}`);
  // A cache that is not used would be timed as if it were.
  if (stderr.includes('policy-hook: warning')) throw new Error(stderr);
  return { milliseconds, stdout };
}

/** @param {number[]} values @returns {Spread} */
function spread(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (/** @type {number} */ share) => sorted[Math.round((sorted.length - 1) * share)];
  return { median: at(0.5), low: at(0.25), high: at(0.75) };
}

/**
 * A list of samples for each command. Each round starts with the next command, and the first is not counted.
 * @param {Command[]} commands @param {string} cwd @param {number} rounds
 * @param {(result: ReturnType<typeof run>) => number} [sample]
 */
function inTurn(commands, cwd, rounds, sample = ({ milliseconds }) => milliseconds) {
  /** @type {number[][]} */
  const samples = commands.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    for (let turn = 0; turn < commands.length; turn++) {
      const at = (round + turn) % commands.length;
      const value = sample(run(commands[at], cwd));
      if (round > 0) samples[at].push(value);
    }
  }
  return samples;
}

/** @param {number[]} samples */
const median = (samples) => spread(samples).median;

/** The spread of the ratios within each round. @param {number[]} samples @param {number[]} baseline */
const ratio = (samples, baseline) => spread(samples.map((value, round) => value / baseline[round]));

/** @param {Spread} spread */
const show = ({ median: middle, low, high }) => `${middle.toFixed(2)} (${low.toFixed(2)}–${high.toFixed(2)})`;

/** @param {(string | number)[]} cells */
const row = (...cells) =>
  console.log(`| ${cells.map((cell) => (typeof cell === 'number' ? cell.toFixed(1) : cell)).join(' | ')} |`);

/** Starts a Markdown table. @param {string} title @param {string[]} columns */
function table(title, ...columns) {
  console.log(`\n### ${title}\n`);
  row(...columns);
  row(...columns.map(() => '---'));
}

module.exports = { inTurn, median, ratio, row, run, show, table };
