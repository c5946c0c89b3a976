'use strict';
// node bench/upgrades.js [--list] [--weeks N] [--keep DIRECTORY] [APPLICATION]...
// Counts the packages that need approval when each application is upgraded by two years, and in each week of one.
// With --keep, each install stays in that directory, and a later run uses it again.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { root } = require('../scripts/provision.js');
const { row, table } = require('./measure.js');

const DATES = ['2024-12-20', '2026-12-20'];
const POLICY_FILES = ['policy.json', 'policy.approved.json'];
const WEEK_MS = 7 * 24 * 3600 * 1000;
/** @type {Record<string, string>} */
const APPLICATIONS = {
  verdaccio: 'verdaccio',
  'parse-server': 'parse-server',
  'node-red': 'node-red',
  'express-service':
    'express fastify pg ioredis mongoose pino pino-pretty zod jsonwebtoken bcryptjs axios dotenv helmet cors ' +
    'nodemailer @aws-sdk/client-s3 stripe bullmq prom-client socket.io multer uuid',
  'nest-service':
    '@nestjs/core @nestjs/common @nestjs/platform-express reflect-metadata rxjs typeorm mysql2 class-validator ' +
    'class-transformer passport passport-jwt winston graphql @apollo/server typescript eslint prettier jest supertest',
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { keep: { type: 'string' }, list: { type: 'boolean' }, weeks: { type: 'string' } },
});
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-upgrades-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));

/** @param {string} cwd @param {string[]} args */
function command(cwd, ...args) {
  const words = [path.join(root, 'bin/policy-hook.js'), ...args];
  const { status, stdout, stderr } = spawnSync(process.execPath, words, { cwd, encoding: 'utf8', maxBuffer: 1 << 28 });
  if (status !== 0 && status !== 1) throw new Error(stderr);
  return stdout;
}

/**
 * Returns a directory in which every package has its newest version of that day.
 * @param {string} name
 * @param {string} date
 * @param {string} [earlier] The install to update. It is left as it is.
 */
function install(name, date, earlier) {
  const target = path.resolve(values.keep ?? scratch, `${name}-${values.weeks ?? 'years'}-${date.slice(0, 10)}`);
  if (!fs.existsSync(target)) {
    const cwd = `${target}.partial`;
    fs.rmSync(cwd, { recursive: true, force: true });
    fs.mkdirSync(cwd, { recursive: true });
    const dependencies = Object.fromEntries(APPLICATIONS[name].split(' ').map((each) => [each, '*']));
    fs.writeFileSync(path.join(cwd, 'package.json'), JSON.stringify({ dependencies }));
    if (earlier) {
      // Hard links save time and space. npm replaces a package's files, and rewrites only its lockfiles in place.
      execFileSync('cp', ['-al', path.join(earlier, 'node_modules'), cwd]);
      fs.rmSync(path.join(cwd, 'node_modules/.package-lock.json'));
      fs.copyFileSync(path.join(earlier, 'package-lock.json'), path.join(cwd, 'package-lock.json'));
    }
    const flags = [`--before=${date}`, '--ignore-scripts', '--legacy-peer-deps', '--prefer-offline', '--no-audit'];
    // npm prefers the versions whose `engines` allow the Node that it runs on.
    const env = { ...process.env, PATH: path.dirname(process.execPath) + path.delimiter + process.env.PATH };
    execFileSync('npm', ['update', '--no-fund', ...flags], { cwd, env, stdio: 'pipe' });
    fs.renameSync(cwd, target);
  }
  for (const file of POLICY_FILES) fs.rmSync(path.join(target, file), { force: true });
  return target;
}

/** @param {string} name @param {string} date */
function setUp(name, date) {
  const cwd = install(name, date);
  command(cwd, 'init', '--globals');
  return cwd;
}

/**
 * Returns the new install's directory, how many packages were added or changed, and how many had to be approved.
 * @param {string} name
 * @param {string} date
 * @param {string} earlier
 */
function upgrade(name, date, earlier) {
  const cwd = install(name, date, earlier);
  const before = path.join(earlier, 'policy.json');
  for (const file of POLICY_FILES) fs.copyFileSync(path.join(earlier, file), path.join(cwd, file));
  const waiting = JSON.parse(command(cwd, 'generate', '--format=json')).packages.length;
  if (waiting > 0) {
    if (values.list) console.log(`${name}, ${date.slice(0, 10)}\n${command(cwd, 'generate')}`);
    command(cwd, 'approve', '--all');
    command(cwd, 'generate');
  }
  /** @type {{ status: string, review: boolean }[]} */
  const changes = JSON.parse(command(cwd, 'diff', before, 'policy.json', '--format=json')).packages;
  const count = (/** @type {string} */ status) => changes.filter((change) => change.status === status).length;
  if (!values.keep) fs.rmSync(earlier, { recursive: true });
  return {
    cwd,
    changed: count('changed'),
    added: count('added'),
    waiting,
    marked: changes.filter(({ review }) => review).length,
  };
}

/** @param {number} part @param {number} whole */
const share = (part, whole) => `${((100 * part) / whole).toFixed(1)}%`;

/** @param {string[]} names */
function byTwoYears(names) {
  table(
    `Upgrades from ${DATES.join(' to ')}`,
    'Application',
    'Changed',
    'Added',
    'To approve',
    'Share',
    'Marked by diff',
  );
  for (const name of names) {
    const { changed, added, waiting, marked } = upgrade(name, DATES[1], setUp(name, DATES[0]));
    row(name, ...[changed, added, waiting].map(String), share(waiting, changed + added), String(marked));
  }
}

/** @param {string} name @param {number} weeks */
function byWeeks(name, weeks) {
  const dateOf = (/** @type {number} */ week) =>
    new Date(Date.parse(DATES[1]) - (weeks - week) * WEEK_MS).toISOString();
  const all = [upgrade(name, dateOf(1), setUp(name, dateOf(0)))];
  for (let week = 2; week <= weeks; week++) all.push(upgrade(name, dateOf(week), all[week - 2].cwd));
  const quiet = all.filter(({ waiting }) => waiting === 0).length;
  const upgraded = all.reduce((sum, { changed, added }) => sum + changed + added, 0);
  const approved = all.reduce((sum, { waiting }) => sum + waiting, 0);
  table(`${weeks} weeks, to ${DATES[1]}`, 'Application', 'Added or changed', 'To approve', 'Share', 'Weeks with none');
  row(name, String(upgraded), String(approved), share(approved, upgraded), `${quiet} (${share(quiet, weeks)})`);
}

if (values.weeks) byWeeks(positionals[0] ?? 'express-service', Number(values.weeks));
else byTwoYears(positionals.length > 0 ? positionals : Object.keys(APPLICATIONS));
