'use strict';
// node bench/upgrades.js [--list] [APPLICATION]...
// Installs each application as it was on two dates, and counts the packages that `diff` marks for review.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { root } = require('../scripts/provision.js');
const { row, table } = require('./measure.js');

const DATES = ['2024-12-20', '2026-12-20'];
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

const { values, positionals } = parseArgs({ allowPositionals: true, options: { list: { type: 'boolean' } } });
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-upgrades-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));

/** @param {string} cwd @param {string[]} args */
const command = (cwd, ...args) =>
  execFileSync(process.execPath, [path.join(root, 'bin/policy-hook.js'), ...args], {
    cwd,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
    stdio: 'pipe',
  });

/** @param {string} name @param {string} date @returns {string} The manifest. */
function manifestAt(name, date) {
  const cwd = path.join(scratch, `${name}-${date}`);
  fs.mkdirSync(cwd);
  fs.writeFileSync(path.join(cwd, 'package.json'), '{}');
  const flags = [`--before=${date}`, '--ignore-scripts', '--legacy-peer-deps', '--no-audit', '--no-fund'];
  execFileSync('npm', ['install', ...flags, ...APPLICATIONS[name].split(' ')], { cwd, stdio: 'pipe' });
  command(cwd, 'generate');
  return path.join(cwd, 'policy.json');
}

table(
  `Upgrades from ${DATES.join(' to ')}`,
  'Application',
  'Changed',
  'Of those, review',
  'Added',
  'Of those, review',
  'Share',
);
for (const name of positionals.length > 0 ? positionals : Object.keys(APPLICATIONS)) {
  const manifests = DATES.map((date) => manifestAt(name, date));
  /** @type {{ status: string, review: boolean }[]} */
  const packages = JSON.parse(command(scratch, 'diff', ...manifests, '--format=json')).packages;
  const counts = ['changed', 'added'].flatMap((status) => {
    const some = packages.filter((change) => change.status === status);
    return [some.length, some.filter(({ review }) => review).length];
  });
  row(name, ...counts.map(String), `${((100 * (counts[1] + counts[3])) / (counts[0] + counts[2])).toFixed(1)}%`);
  if (values.list) console.log(command(scratch, 'diff', ...manifests));
}
