'use strict';
// node bench/upgrades.js [--list] [--weeks N] [APPLICATION]...
// Counts the packages that need approval when each application is upgraded by two years, and in each week of one.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { root } = require('../scripts/provision.js');
const { row, table } = require('./measure.js');

const DATES = ['2024-12-20', '2026-12-20'];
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
  options: { list: { type: 'boolean' }, weeks: { type: 'string' } },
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

/** Moves every package to its newest version of that day. @param {string} cwd @param {string} date */
function update(cwd, date) {
  const flags = [`--before=${date}`, '--ignore-scripts', '--legacy-peer-deps', '--prefer-offline', '--no-audit'];
  execFileSync('npm', ['update', '--no-fund', ...flags], { cwd, stdio: 'pipe' });
}

/** @param {string} name @param {string} date */
function setUp(name, date) {
  const cwd = fs.mkdtempSync(path.join(scratch, name));
  const dependencies = Object.fromEntries(APPLICATIONS[name].split(' ').map((each) => [each, '*']));
  fs.writeFileSync(path.join(cwd, 'package.json'), JSON.stringify({ dependencies }));
  update(cwd, date);
  command(cwd, 'init', '--globals');
  return cwd;
}

/** Gives how many packages were added or changed, and how many had to be approved. @param {string} cwd @param {string} date */
function upgrade(cwd, date) {
  const before = path.join(scratch, 'before.json');
  fs.copyFileSync(path.join(cwd, 'policy.json'), before);
  update(cwd, date);
  if (values.list) console.log(command(cwd, 'generate'));
  const waiting = JSON.parse(command(cwd, 'generate', '--format=json')).packages.length;
  if (waiting > 0) {
    command(cwd, 'approve', '--all');
    command(cwd, 'generate');
  }
  /** @type {{ status: string, review: boolean }[]} */
  const changes = JSON.parse(command(cwd, 'diff', before, 'policy.json', '--format=json')).packages;
  const count = (/** @type {string} */ status) => changes.filter((change) => change.status === status).length;
  return {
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
    const { changed, added, waiting, marked } = upgrade(setUp(name, DATES[0]), DATES[1]);
    row(name, ...[changed, added, waiting].map(String), share(waiting, changed + added), String(marked));
  }
}

/** @param {string} name @param {number} weeks */
function byWeeks(name, weeks) {
  const dateOf = (/** @type {number} */ week) =>
    new Date(Date.parse(DATES[1]) - (weeks - week) * WEEK_MS).toISOString();
  const cwd = setUp(name, dateOf(0));
  const all = Array.from({ length: weeks }, (_, week) => upgrade(cwd, dateOf(week + 1)));
  const quiet = all.filter(({ waiting }) => waiting === 0).length;
  const upgraded = all.reduce((sum, { changed, added }) => sum + changed + added, 0);
  const approved = all.reduce((sum, { waiting }) => sum + waiting, 0);
  table(`${weeks} weeks, to ${DATES[1]}`, 'Application', 'Added or changed', 'To approve', 'Share', 'Weeks with none');
  row(name, String(upgraded), String(approved), share(approved, upgraded), `${quiet} (${share(quiet, weeks)})`);
}

if (values.weeks) byWeeks(positionals[0] ?? 'express-service', Number(values.weeks));
else byTwoYears(positionals.length > 0 ? positionals : Object.keys(APPLICATIONS));
