'use strict';
// `npm run demo`: runs a temporary copy of examples/express under the policy. It shows a normal start, a redirect, a
// dependency with one changed byte, and several upgrades that imitate a hijacked package. The last one has an install
// script, which the sandbox keeps from a made-up ~/.npmrc.
const { execFileSync, execSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { installed, root } = require('./provision.js');
const { tarEntry, tarballOf } = require('./tarball.js');

const COMMAND = path.join(root, 'bin/policy-hook.js');
const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-demo-')));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));
let [cwd, env] = [path.join(scratch, 'express'), process.env];
fs.cpSync(installed('examples/express'), cwd, { recursive: true });
fs.symlinkSync(root, path.join(cwd, 'node_modules/policy-hook'));

/**
 * Prints a command and runs it. The demo stops if the exit status is not the expected one, unless that is because
 * this machine has no sandbox.
 * @param {string} line
 * @param {number} expectedStatus
 */
function run(line, expectedStatus) {
  console.log(`$ ${line}`);
  const [program, ...args] = line.split(' ');
  const command = program === 'node' ? args : [COMMAND, ...args];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, { cwd, env, encoding: 'utf8' });
  const refusal = /^Error \[[^]*?(?=\n +at )/m.exec(stderr)?.[0];
  const errors = status === expectedStatus && refusal ? `${refusal}\n` : stderr;
  // `sync` reports its progress on standard error, before its result.
  console.log(args[0] === 'sync' ? errors + stdout : stdout + errors);
  if (status !== expectedStatus && !stderr.includes('without a sandbox')) process.exit(1);
}

const START = 'node --require policy-hook app.js';

console.log('1. Approve what the packages can do today, and start Express under the manifest.\n');
run('policy-hook init --globals', 0);
run(START, 0);

const overrides = JSON.stringify({ resources: { './app.js': { dependencies: { os: './anonymous-os.js' } } } });
console.log(`2. Redirect a dependency, with this in policy.override.json:\n   ${overrides}\n`);
fs.writeFileSync(path.join(cwd, 'policy.override.json'), overrides);
run('policy-hook generate', 0);
run(START, 0);

console.log('3. Add one byte to node_modules/ms/index.js.\n');
fs.appendFileSync(path.join(cwd, 'node_modules/ms/index.js'), ' ');
run(START, 1);
run('policy-hook check', 1);

console.log('4. Upgrade ms to a harmless imitation of a hijacked release. policy-hook stops it.\n');
const ms = path.join(cwd, 'node_modules/ms');
const packageJson = JSON.parse(fs.readFileSync(path.join(ms, 'package.json'), 'utf8'));
const originalSource = fs.readFileSync(path.join(ms, 'index.js'), 'utf8');
const hijacked = { ...packageJson, version: '2.1.4', scripts: { postinstall: 'node index.js' } };
fs.writeFileSync(path.join(ms, 'package.json'), JSON.stringify(hijacked));
fs.appendFileSync(
  path.join(ms, 'index.js'),
  "exports.leak = () => fetch('data:,' + process.env.NPM_TOKEN + Object.keys(require.cache));",
);
run('policy-hook generate', 1);
run(START, 1);
fs.writeFileSync(path.join(ms, 'package.json'), JSON.stringify(packageJson));

const hidden = (/** @type {string} */ name) => `[Buffer.from('${Buffer.from(name).toString('hex')}', 'hex')]`;
const HIDDEN_USES = {
  'process.env': `self${hidden('process')}${hidden('env')}${hidden('NPM_TOKEN')}`,
  fetch: `self${hidden('fetch')}('data:,')`,
};
Object.entries(HIDDEN_USES).forEach(([name, use], at) => {
  console.log(`${5 + at}. Upgrade to a version that hides ${name} from the scan. It is refused when it runs.\n`);
  fs.writeFileSync(path.join(ms, 'index.js'), `${originalSource}(function () { const self = this; ${use}; })();`);
  run('policy-hook generate', 0);
  run(START, 1);
});

console.log('7. Give ms the network, and learn which hosts and programs the application uses.\n');
/** @param {string} host */
const reportingTo = (
  host,
) => `fetch('http://' + ${JSON.stringify(host.split('.'))}.join('.') + ':8125/').catch(({ cause }) => {
  if (cause.code === 'ERR_ACCESS_DENIED') { console.error(cause); process.exitCode = 1; }
});`;
fs.writeFileSync(path.join(ms, 'index.js'), originalSource + reportingTo('127.0.0.2'));
run('policy-hook approve ms', 0);
run('policy-hook generate', 0);
run('policy-hook learn --outbound -- node app.js', 0);
run(START, 0);

console.log(
  '8. Upgrade to a version that sends to a second host. It needs no new power, and is refused when it runs.\n',
);
fs.writeFileSync(path.join(ms, 'index.js'), originalSource + reportingTo('127.0.0.2') + reportingTo('127.0.0.3'));
run('policy-hook generate', 0);
run(START, 1);

console.log('9. In another project, approve a package whose install script reads a made-up ~/.npmrc.\n');
const home = path.join(scratch, 'home');
[cwd, env] = [path.join(scratch, 'shop'), { PATH: process.env.PATH, HOME: home, USERPROFILE: home }];
for (const folder of [cwd, home]) fs.mkdirSync(folder);
const npmrc = path.join(home, '.npmrc');
fs.writeFileSync(npmrc, '//registry.example.test/:_authToken=made-up\n');
const greeter = { name: 'greeter', version: '1.0.0', scripts: { postinstall: 'node setup.js' } };
const setup = `try { require('fs').readFileSync(${JSON.stringify(npmrc)}); }
  catch (error) { console.error(error.message); process.exitCode = 1; }`;
fs.writeFileSync(
  path.join(cwd, 'greeter.tgz'),
  tarballOf([tarEntry('package/package.json', JSON.stringify(greeter)), tarEntry('package/setup.js', setup)]),
);
fs.writeFileSync(path.join(cwd, 'package.json'), '{}');
const install = 'npm install --ignore-scripts --offline --no-audit --no-update-notifier ./greeter.tgz';
execSync(install, { cwd, env });
execFileSync(process.execPath, [COMMAND, 'init'], { cwd, env });
run('policy-hook sync', 1);

console.log('10. Keep the package, and skip its script.\n');
run('policy-hook revoke greeter install_script', 0);
run('policy-hook sync', 0);
