'use strict';
// How long a start takes: plain and under the hook, each with and without its compile cache, and without the guard.
const fs = require('node:fs');
const path = require('node:path');
const { root } = require('../scripts/provision.js');
const { inTurn, median, ratio, row, run, show, table } = require('./measure.js');
const {
  COMMAND,
  HOOK,
  NO_GUARD,
  WORKLOADS,
  chosenPrograms,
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

/**
 * @import { Command } from './measure.js'
 * @typedef {{ name: string, folder: string, args: string[] }} Program
 */

const IN_THE_MEAN = ['server', 'tools', 'big', 'esm'];
/** By title, a side and the one that it is held against. @type {Record<string, [string, string]>} */
const COMPARISONS = {
  'Over plain Node': ['ours', 'plain'],
  "Our cache over Node's": ['ourCache', 'nodeCache'],
  'Checks on globals over none': ['ours', 'noGuard'],
  'Our cache over none': ['ourCache', 'ours'],
};
/** Of the rounds. @type {Record<string, number>} */
const SHARES = { empty: 4, packages: 1 / 4 };
const SERVERS = 'test/installs/servers';

/** @returns {Program[]} */
function programs() {
  const names = Object.keys(JSON.parse(fs.readFileSync(path.join(root, SERVERS, 'package.json'), 'utf8')).dependencies);
  const source = names.map((name) => `await import('${name}').catch(() => console.log('${name} failed'));\n`).join('');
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

/** @param {string} program @param {string} folder @param {string[]} args @param {boolean} hasCache @returns {Record<string, Command>} */
function sidesOf(program, folder, args, hasCache) {
  const caches = fs.mkdtempSync(path.join(scratch, 'caches-'));
  const hooked = [...HOOK, ...args];
  const uncached = {
    // A program that asks for Node's cache, as tsc does, keeps it in the temporary folder.
    plain: { program, args, env: { TMPDIR: caches } },
    ours: { program, args: hooked },
    noGuard: { program, args: hooked, env: NO_GUARD },
  };
  if (!hasCache) return uncached;
  const [cache, manifest] = [path.join(caches, 'app.cache'), 'warmed.manifest'];
  fs.copyFileSync(path.join(folder, 'policy.json'), path.join(folder, manifest));
  run({ program, args: [COMMAND, 'warm', '--policy', manifest, '--cache', cache, '--', program, ...args] }, folder);
  return {
    ...uncached,
    nodeCache: { program, args, env: { NODE_COMPILE_CACHE: caches } },
    ourCache: { program, args: hooked, env: { POLICY_HOOK_MANIFEST: manifest, POLICY_HOOK_CACHE: cache } },
  };
}

/** Each of `COMPARISONS` that this Node has, and the peaks. @param {(typeof nodes)[number]} node @param {Program} program */
function measure({ major, binary }, { name, folder, args }) {
  const sides = sidesOf(binary, folder, args, major > 20);
  const commands = Object.values(sides);
  // A start that is refused part of its work would look fast.
  if (new Set(commands.map((command) => run(command, folder).stdout)).size > 1) {
    throw new Error(`${name} does not print the same on every side`);
  }
  /** @type {<T>(figures: T[]) => Record<string, T>} */
  const bySide = (figures) => Object.fromEntries(Object.keys(sides).map((side, at) => [side, figures[at]]));
  const times = bySide(inTurn(commands, folder, Math.ceil(rounds * (SHARES[name] ?? 1))));
  const comparable = Object.entries(COMPARISONS).filter(([, [side]]) => side in sides);
  const ratios = Object.fromEntries(
    comparable.map(([title, [side, base]]) => [title, ratio(times[side], times[base])]),
  );
  const peak = bySide(peaks(commands, -args.length, folder));
  return {
    name,
    plain: median(times.plain),
    ratios,
    more: peak.ours - peak.plain,
    cached: peak.ourCache - peak.nodeCache,
  };
}

/** @param {(typeof nodes)[number]} node @param {Program[]} all */
function startOn(node, all) {
  const hasCache = node.major > 20;
  const titles = Object.keys(COMPARISONS).filter((title) => hasCache || !COMPARISONS[title][0].endsWith('Cache'));
  const memory = ['More memory, MB', ...(hasCache ? ['With both caches, MB'] : [])];
  table(`A start on Node ${node.major}`, 'Program', 'Plain, ms', ...titles, ...memory);
  // Some of those packages require an ES module, which is refused on Node 20.
  const runnable = all.filter(({ name }) => node.major > 20 || name !== 'packages');
  return runnable.map((program) => {
    const result = measure(node, program);
    const { name, plain, ratios, more, cached } = result;
    row(name, plain, ...titles.map((title) => show(ratios[title])), more, ...(hasCache ? [cached] : []));
    return result;
  });
}

/** @param {ReturnType<typeof startOn>} results */
function summaryOf(results) {
  /** @param {string} title @param {string[]} names */
  const mean = (title, names) => {
    const chosen = results.filter(({ name }) => names.includes(name));
    const product = chosen.reduce((all, { ratios }) => all * ratios[title]?.median, 1);
    return Number.isNaN(product) ? '' : (product ** (1 / names.length)).toFixed(2);
  };
  /** @param {(result: (typeof results)[number]) => number | undefined} figureOf @param {number} digits */
  const worst = (figureOf, digits) => {
    const [{ name, figure }] = results
      .map((result) => ({ name: result.name, figure: figureOf(result) ?? NaN }))
      .sort((a, b) => b.figure - a.figure);
    return Number.isNaN(figure) ? '' : `${figure.toFixed(digits)} (${name})`;
  };
  const [overPlain, overNodes, guard, cache] = Object.keys(COMPARISONS);
  return {
    'With our cache, over Node with its own: the mean': mean(overNodes, IN_THE_MEAN),
    'No cache, over plain Node: the mean': mean(overPlain, IN_THE_MEAN),
    'No cache, over plain Node: the empty program': mean(overPlain, ['empty']),
    'With checks on globals, over without them: the worst': worst(({ ratios }) => ratios[guard].median, 2),
    'With our cache, over without it: the worst': worst(({ ratios }) => ratios[cache]?.median, 2),
    'Peak memory with our cache, MB more than Node with its own: the worst': worst(({ cached }) => cached, 1),
  };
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
  const all = programs().filter(({ name }) => chosenPrograms?.includes(name) ?? true);
  const newestFirst = nodes.toReversed();
  const summaries = newestFirst.map((node) => summaryOf(startOn(node, all)));
  if (chosenPrograms !== undefined) return;
  table('A start with every defence on', 'Measure', ...newestFirst.map(({ major }) => `Node ${major}`));
  summaries
    .map(Object.entries)[0]
    .forEach(([title], at) => row(title, ...summaries.map((summary) => Object.values(summary)[at])));
  for (const { major, binary } of nodes) if (major === 20) againstOwnPolicy(binary);
}

module.exports = { start };
