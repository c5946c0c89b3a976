'use strict';
// The made-up project that the files beside this one were written for. It has every kind of source, power and digest
// that the release could store. None of its hosts exists, and of its packages only `a` is ever run.
//
// With FILES on disk, the release ran `init --globals`, which wrote policy.json and policy.approved.json.
// With `web` and `old tools` moved aside, `verify --offline --accept from-git` wrote `accept` in policy.override.json.
//
// With UPGRADE written over those, it wrote the files in upgraded/:
//   pending.json           the output of `generate --format json`
//   policy.approved.json   `approve --all`
//   policy.json            `generate`
//   diff.json              the output of `diff --all --format json` from the first manifest to the second
//   diff-back.json         the same, from the second manifest to the first

const ELF = '\x7fELF made up';
const INTEGRITY = `sha512-${'A'.repeat(86)}==`;
const [COMMIT, NEXT_COMMIT] = ['1', '2'].map((digit) => digit.repeat(40));
const REPOSITORY = 'git+ssh://git@git.example.test/team/from-git.git';

const numbers = (count) => Array.from({ length: count }, (_, index) => index);
const urls = (prefix, count) => JSON.stringify(numbers(count).map((n) => `https://${prefix}${n}.example.test/`));
const obfuscated = (seed) =>
  numbers(40)
    .map((n) => `var _0x${(seed + n).toString(16)} = ${n};`)
    .join('\n');
const tarball = (host, name) => `https://${host}/${name}/-/${name}-1.0.0.tgz`;

// By directory under node_modules: the package's files, its `package.json` fields as `fields`, and its lockfile entry as
// `locked`. A package with `locked: null` is not in the lockfile, and one with `absent` is not installed.
const PACKAGES = {
  a: { 'index.js': "try { require('os'); } catch (e) { console.log(e.code); }" },
  'from-registry': { locked: { resolved: tarball('registry.example.test', 'from-registry') } },
  'from-git': { fields: { scripts: { prepare: 'tsc' } }, locked: { resolved: `${REPOSITORY}#${COMMIT}` } },
  'from-git-path': { locked: { resolved: 'git+file:///repositories/from-git-path.git' } },
  'from-url': { locked: { resolved: 'https://files.example.test/from-url.tgz' } },
  'from-path': { locked: { resolved: 'file:vendor/from-path.tgz' } },
  'from-elsewhere': { locked: { resolved: 'other://files.example.test/from-elsewhere' } },
  unlisted: { locked: null },
  nickname: { fields: { name: 'real-name' }, locked: { name: 'real-name' } },
  'git-nickname': {
    fields: { name: 'forked' },
    locked: { name: 'forked', resolved: `git+https://git.example.test/team/forked.git#${COMMIT}` },
  },
  bundler: { fields: { dependencies: { inner: '1' }, bundleDependencies: ['inner'] } },
  'bundler/node_modules/inner': { 'index.js': "require('dgram');", locked: { inBundle: true } },
  'other-platform': {
    absent: true,
    locked: { optional: true, os: ['aix'], hasInstallScript: true, integrity: INTEGRITY },
  },
  marked: { locked: { hasInstallScript: true } },
  scripted: {
    fields: { dependencies: { tool: '1' }, scripts: { preinstall: 'echo hello', postinstall: 'node setup.js' } },
    'setup.js': "require('tool');",
    locked: { hasInstallScript: true },
  },
  tool: { fields: { bin: { curl: 'index.js' } } },
  addon: {
    'index.js': "require('./build/addon-1.2.0.node');",
    'binding.gyp': "{ 'targets': [] }",
    'build/addon-1.2.0.node': ELF,
    'vendor/libimage.so.8.17.1': ELF,
    'vendor/my tool.bin': ELF,
  },
  hidden: {
    'index.js': "require('./packed code.js'); require('./broken.js');",
    'packed code.js': obfuscated(0x1a00),
    'broken.js': 'function (',
  },
  'bad-descriptor': { 'package.json': '{ "name": ' },
  'data-url': { 'index.js': "import('data:text/javascript,export default 1');" },
  '@scope/runner': {
    'index.js': [
      "require('child_process');",
      "require('node:fs/promises').writeFile('.npmrc', '');",
      "require('vm'); require('worker_threads'); eval(process.argv[2]);",
      "require('module')._load = () => {};",
      'process.env.RUNNER_TOKEN; process.env[`RUNNER_${process.argv[2]}`]; process.execve();',
    ].join('\n'),
  },
  'whole-env': { 'index.js': 'exports.all = { ...process.env }; process.env.ONE;' },
  borrower: { fields: { dependencies: { '@scope/runner': '1' } }, 'index.js': "\nrequire('@scope/runner');" },
  'many-hosts': {
    'index.js': `require('https'); require('./hosts.json'); fetch(${urls('z', 3)}[0]); new WebSocket(process.argv[2]);`,
    'hosts.json': urls('h', 70),
  },
  jiti: { 'index.js': 'module.exports = (name) => require(name);' },
};

const UPGRADED_PACKAGES = {
  ...PACKAGES,
  'from-registry': {},
  'from-git': { ...PACKAGES['from-git'], locked: { resolved: `${REPOSITORY}#${NEXT_COMMIT}` } },
  'from-url': { locked: { resolved: 'https://files.example.test/moved/from-url.tgz' } },
  'new-registry': { locked: { resolved: tarball('second.example.test', 'new-registry') } },
  nickname: { fields: { name: 'impostor' }, locked: { name: 'impostor' } },
  marked: { fields: { version: '1.1.0' }, locked: { version: '1.1.0', hasInstallScript: true } },
  tool: { ...PACKAGES.tool, 'index.js': "require('net');" },
  addon: {
    'index.js': "require('./build/addon-1.3.0.node');",
    'binding.gyp': "{ 'targets': [] }",
    'build/addon-1.3.0.node': ELF,
    'vendor/libimage.so.8.18.0': ELF,
    'vendor/new tool.bin': ELF,
  },
  hidden: { ...PACKAGES.hidden, 'packed code.js': obfuscated(0x2b00) },
  'data-url': { 'index.js': "import('data:text/javascript,export default 2');" },
  'many-hosts': { ...PACKAGES['many-hosts'], 'hosts.json': urls('h', 71) },
};

function npmProject(packages) {
  const files = { node_modules: null, 'node_modules/linked': { link: '../../linked' } };
  const dependencies = { linked: 'file:../linked' };
  const entries = {
    '': { dependencies },
    '../linked': { version: '1.0.0' },
    'node_modules/linked': { link: true, resolved: '../linked' },
  };
  for (const [directory, { fields, locked, absent, ...own }] of Object.entries(packages)) {
    const name = directory.split('node_modules/').at(-1);
    const all = { 'package.json': JSON.stringify({ name, version: '1.0.0', ...fields }), 'index.js': '', ...own };
    for (const file of absent ? [] : Object.keys(all)) files[`node_modules/${directory}/${file}`] = all[file];
    if (locked === null) continue;
    entries[`node_modules/${directory}`] = { version: '1.0.0', dependencies: fields?.dependencies, ...locked };
    if (name === directory) dependencies[name] = '*';
  }
  return {
    ...files,
    'package.json': JSON.stringify({ dependencies }),
    'package-lock.json': JSON.stringify({ lockfileVersion: 3, packages: entries }),
  };
}

// A project inside the first. Only pnpm has named registries, and only it lists packages that have no place on disk.
const pnpmProject = (alias) => ({
  'web/node_modules': null,
  'web/package.json': JSON.stringify({ dependencies: { private: 'work:1.0.0', [alias]: 'npm:long-name@1.0.0' } }),
  'web/pnpm-lock.yaml': `lockfileVersion: '9.0'
importers:
  .:
    dependencies:
      private: { specifier: 'work:1.0.0', version: 'work:1.0.0' }
      ${alias}: { specifier: 'npm:long-name@1.0.0', version: long-name@1.0.0 }
packages:
  private@work:1.0.0: { resolution: { integrity: ${INTEGRITY} } }
  long-name@1.0.0: { resolution: { integrity: ${INTEGRITY} } }
  unplaced@2.0.0: { resolution: { integrity: ${INTEGRITY} } }
  unplaced-private@work:3.0.0: { resolution: { integrity: ${INTEGRITY} } }
  unplaced-hostless@4.0.0: { resolution: { type: git, repo: team/hostless, commit: '${COMMIT}' } }
snapshots:
  private@work:1.0.0: {}
  long-name@1.0.0: {}
  unplaced@2.0.0: {}
  unplaced-private@work:3.0.0: {}
  unplaced-hostless@4.0.0: {}
`,
  'web/node_modules/.pnpm/private@work+1.0.0/node_modules/private/package.json': '{"name":"private","version":"1.0.0"}',
  'web/node_modules/.pnpm/long-name@1.0.0/node_modules/long-name/package.json':
    '{"name":"long-name","version":"1.0.0"}',
  'web/node_modules/private': { link: '.pnpm/private@work+1.0.0/node_modules/private' },
  [`web/node_modules/${alias}`]: { link: '.pnpm/long-name@1.0.0/node_modules/long-name' },
});

const FILES = {
  'main.js': "require('a');",
  '../linked/package.json': '{"name":"linked","version":"1.0.0"}',
  '../linked/index.js': '',
  ...npmProject(PACKAGES),
  ...pnpmProject('short'),
  'old tools/package-lock.json': '{ "cut off',
  'old tools/node_modules/leftover/package.json': '{"name":"leftover","version":"1.0.0"}',
};

const UPGRADE = {
  ...npmProject(UPGRADED_PACKAGES),
  ...pnpmProject('borrower'),
  'old tools/package-lock.json': '{ "still cut off',
  'policy.override.json': JSON.stringify({
    onerror: 'log',
    outbound: { hosts: ['api.example.test', 'api--dev.example.test'], onerror: 'log' },
    scopes: {
      './node_modules/a/': {
        dependencies: { os: null, http: 'node:https', tool: './main.js' },
        bindings: ['spawn_sync'],
        unhashed: ['./made/a-*.js'],
      },
    },
  }),
};

module.exports = { FILES, UPGRADE };
