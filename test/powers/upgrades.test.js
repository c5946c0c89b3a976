'use strict';
// What `diff` says of a package that goes from 1.0.0 to 1.0.1. Its code is scanned, and never run.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const { NEWEST, Project, home, pkg } = require('../support/project.js');

const { obfuscate } = require(path.join(installed('test/installs/other-tools'), 'node_modules/javascript-obfuscator'));

const HARMLESS =
  "module.exports = (name) => { const text = 'Hello, ' + name; console.log(text); return text.length; };";
const obfuscated = (options) => obfuscate(HARMLESS, { seed: 1, ...options }).getObfuscatedCode();
const binary = (head) => Buffer.from(head.padEnd(128, '\0'), 'latin1');
const client = (rest) => `const https = require('https'); ${rest}`;
const reader = (rest) => `const fs = require('fs'); ${rest}`;
const SPAWN = "require('child_process');";

/** A release is the source of index.js, or files with `descriptor` and `locked` beside them. A case is `[after, before]`. */
const GAINS = {
  install_script: {
    'a new script': [{ descriptor: { scripts: { preinstall: 'echo' } } }],
    'a changed command': [
      { descriptor: { scripts: { install: 'echo b' } } },
      { descriptor: { scripts: { install: 'echo a' } } },
    ],
    'a script that it runs by name': [
      { descriptor: { scripts: { install: 'npm run make', make: 'echo b' } } },
      { descriptor: { scripts: { install: 'npm run make', make: 'echo a' } } },
    ],
    'a file that its file requires': [
      { 'in/b.js': '2' },
      { descriptor: { scripts: { install: 'node in/a' } }, 'in/a.js': "require('./b')", 'in/b.js': '1' },
    ],
    'a file that its shell script runs': [
      { 'b.py': '2' },
      { descriptor: { scripts: { install: './a.sh' } }, 'a.sh': 'python "$HERE/b.py"', 'b.py': '1' },
    ],
    'binding.gyp': [{ 'binding.gyp': '{}' }],
    'a command in binding.gyp': [{ 'a.js': '2' }, { 'binding.gyp': "{ 'v': '<!(node a.js)' }", 'a.js': '1' }],
    'an action in a file that binding.gyp includes': [
      { 'a.js': '2' },
      { 'binding.gyp': "{ 'includes': ['b.gypi'] }", 'b.gypi': "{ 'action': [\n'node', 'a.js'] }", 'a.js': '1' },
    ],
    'a file behind imports': [
      { 'b.js': '2' },
      {
        descriptor: { scripts: { install: 'node a' }, imports: { '#b': './b.js' } },
        'a.js': "require('#b')",
        'b.js': '1',
      },
    ],
    'a file that a program finds by itself': [
      { Makefile: '2' },
      { descriptor: { scripts: { install: 'echo && make' } }, Makefile: '1' },
    ],
    'a file that a child may run': [
      { 'b.py': '2' },
      { descriptor: { scripts: { install: 'node a' } }, 'a.js': SPAWN, 'b.py': '1' },
    ],
    'a package that it names in a string': [
      { 'node_modules/step/a.js': '2' },
      {
        descriptor: { scripts: { install: 'node -e "require(\'step/a\')"' }, optionalDependencies: { step: '1' } },
        'node_modules/step/a.js': '1',
      },
    ],
    ...Object.fromEntries(
      [
        'node ./',
        'sh -c "cd . && make"',
        `node -e "require('./m'+'ain')"`,
        'node m*.js',
        'node m"ai"n',
        'npm start',
      ].map((install) => [
        install,
        [{ 'main.js': '2' }, { descriptor: { main: 'main.js', scripts: { install } }, 'main.js': '1' }],
      ]),
    ),
    'a script that a child runs by name': [
      { descriptor: { scripts: { install: 'node a', make: 'echo b' } } },
      { descriptor: { scripts: { install: 'node a', make: 'echo a' } }, 'a.js': SPAWN },
    ],
    "a dependency's shell script": [
      { 'node_modules/tool/run.sh': '2' },
      {
        descriptor: { scripts: { install: 'run' }, dependencies: { tool: '1' } },
        'node_modules/tool/package.json': { bin: { run: 'run.sh' } },
        'node_modules/tool/run.sh': '1',
      },
    ],
    'common.gypi': [{ 'common.gypi': "{ 'v': '<!(echo)' }" }, { 'binding.gyp': '{}' }],
    'beside half a character': [{ descriptor: { scripts: { test: '\ud800', install: 'echo' } } }],
    'a mark in the lockfile alone': [{ locked: { hasInstallScript: true } }],
  },
  source: {
    'another host': [
      { locked: { resolved: 'https://user:hunter2@other.test/secret-path/PACKAGE/-/PACKAGE-1.0.1.tgz?key=hunter2' } },
    ],
    "another package's tarball": [{ locked: { resolved: 'https://registry.test/other/-/other-1.0.1.tgz' } }],
    git: [{ locked: { resolved: 'git+https://hunter2@git.test/a/b.git#abc' } }],
    'an alias': [{ locked: { name: 'other', resolved: 'https://registry.test/other/-/other-1.0.1.tgz' } }],
  },
  bin: {
    "the system's": [{ descriptor: { bin: { Git: 'index.js' } } }],
    'a text tool': [{ descriptor: { bin: { 'sort.bat': 'index.js' } } }],
    'with a version': [{ descriptor: { bin: { 'python3.12': 'index.js' } } }],
    "a helper of git's": [{ descriptor: { bin: { 'git-credential-store': 'index.js' } } }],
    'behind a path': [{ descriptor: { bin: { '../npm': 'index.js' } } }],
    'in a folder': [{ descriptor: { directories: { bin: 'tools' } }, 'tools/node': '' }],
    "another package's": [
      { descriptor: { bin: { lint: 'index.js' } }, '../linter/package.json': { bin: { lint: 'a.js' } } },
    ],
  },
  fs_write: {
    'a method': [reader("fs.promises.rm('a');"), reader('')],
    'a named import': ["import { renameSync } from 'node:fs';", "import 'fs';"],
    'flags for writing': [reader("fs.openSync('a', 'a+');"), reader('')],
    'a computed method': [reader('(name) => fs[name]();'), reader('')],
    'an fs that its own file exports': [
      { 'index.js': "require('./a').cp(...process.argv);" },
      { 'index.js': "require('./a');", 'a.js': "module.exports = require('fs/promises');" },
    ],
    'an fs that is handed on': [
      { 'a.js': 'module.exports = (io) => io.writeFileSync(1);' },
      reader("require('./a')(fs);"),
    ],
  },
  credentials: {
    'a path': [reader('(home) => fs.readFileSync(`${home}/.ssh/config`);'), reader('')],
    'a sum': [reader("fs.readFileSync('.npm' + 'rc');"), reader('')],
    'a list in JSON': [{ 'a.json': ['.npmrc'] }, { 'index.js': reader("require('./a.json');"), 'a.json': [] }],
    'by a child': [`${SPAWN} run('cat ~/.aws/credentials');`, SPAWN],
    'by another package': [{ 'index.js': "require('files')('.netrc');" }, { '../files/index.js': reader('') }],
  },
  borrowed: {
    'at a remove': [
      { 'index.js': "require('middle');" },
      { '../middle/index.js': "require('far');", '../far/index.js': `${SPAWN} require('middle');` },
    ],
    'by a path': [{ 'index.js': "require('../far/index.js');" }],
    'by a computed name': [{ 'index.js': '(name) => require(name);', descriptor: { dependencies: { far: '1' } } }],
  },
  executable: {
    'Mach-O': [{ 'a.png': binary('\xcf\xfa\xed\xfe') }],
    PE: [{ 'docs/a': binary('MZ') }],
    'ELF in the place of data': [{ 'a.json': binary('\x7fELF') }, { 'a.json': '{}' }],
  },
  env: {
    'an alias': ['const p = globalThis.process, { env: e } = p; e.TOKEN;'],
    'the builtin': ["require('node:process').env['TO' + 'KEN'];"],
    'a named import': ["import { env as e } from 'process'; export default e.TOKEN;"],
    'a dynamic import': ["import('node:process').then(({ env }) => env.TOKEN);"],
    'a parameter': ['((p) => p.env.TOKEN)(process);'],
    'a result': ['function get() { return process.env; } get().TOKEN;'],
    'a test': ["'TOKEN' in process.env;"],
    Reflect: ["Reflect.get(Reflect.get(global, 'process'), 'env').TOKEN;"],
    'literal code': ["Function('return process.env.TOKEN')();"],
    'another file': [{ 'index.js': "require('./a.js')(process);", 'a.js': 'module.exports = (p) => p.env.TOKEN;' }],
    'a report': ['process.report.getReport();'],
    'a name that only ends like a switch': ['process.env.TOKEN_DEBUG;'],
    'a switch for more than messages': ['process.env.LEAF_CHECKS_DISABLED;'],
  },
  network: {
    destructuring: ['const { fetch: send } = globalThis; send(1);'],
    'a computed name': ["new global['Web' + 'Socket'](1);"],
    'replacing it': ['globalThis.fetch = () => {};'],
    'a property': ['const runtime = {}; runtime.g = globalThis; const { g } = runtime; g.fetch(1);'],
    'a private field': ['class A { #g = globalThis; send() { this.#g.fetch(1); } }'],
    'a getter': ['const a = { get g() { return globalThis; } }; a.g.fetch(1);'],
    'its own file': [{ 'index.js': "require('./a').fetch(1);", 'a.js': 'module.exports = globalThis;' }],
    'a file that passes it on': [
      {
        'index.js': "import { top } from './b.js'; top().fetch(1);",
        'b.js': "export * from './a.js';",
        'a.js': 'export function top() { return globalThis; }',
      },
    ],
  },
  host: {
    'an address': [client("https.get({ host: '203.0.113.9' });"), client('')],
    'a name alone': [client("https.get({ hostname: 'in.elsewhere.zone' });"), client('')],
    'a sum': [client("https.get('https://' + 'elsewhere' + '.test/');"), client('')],
    'a domain after a computed label': [client('(id) => https.get(`https://${id}.elsewhere.test/`);'), client('')],
    'the same in a sum': [client("(id) => https.get({ host: id + '.elsewhere.test' });"), client('')],
    JSON: [
      { 'a.json': { url: 'https://b.test/' } },
      { 'index.js': client("require('./a.json');"), 'a.json': { url: 'https://a.test/' } },
    ],
  },
  vm: {
    'an indirect eval': ['module.exports = (text) => (0, eval)(text);'],
    'a constructor': ['module.exports = (text) => (() => {}).constructor(text);'],
    'by its prototype': ['(text) => Function.prototype.constructor(text);'],
    'by apply': ['(text) => Function.apply(null, [text]);'],
    'by bind': ['(text) => Function.bind(null, text)();'],
    'by Reflect': ['(text) => Reflect.construct(Function, [text]);'],
    'as a callback': ['(texts) => texts.map(Function);'],
    'from its own file': [{ 'index.js': "(text) => require('./a').make(text);", 'a.js': 'exports.make = Function;' }],
  },
  obfuscated: {
    'with its defaults': [obfuscated({})],
    'with short names': [obfuscated({ identifierNamesGenerator: 'mangled', stringArrayRotate: false })],
    'at its strongest': [obfuscated({ optionsPreset: 'high-obfuscation', identifierNamesGenerator: 'mangled' })],
    'changed, having been so before': [obfuscated({ seed: 2 }), obfuscated({})],
    'invisible characters': [
      `const data = '${[...'harmless words here'].map((letter) => String.fromCodePoint(0xe0100 + letter.charCodeAt(0))).join('')}';`,
    ],
  },
  module_system: {
    children: ['module.parent.children;'],
    'a hook': ["require('module')._load = () => {};"],
    'a named import': ["import { registerHooks } from 'node:module'; registerHooks({});"],
  },
  unscanned: { 'a syntax error': ['function ('], 'deep nesting, changed': ['['.repeat(1e5) + 1, '['.repeat(1e5)] },
  child_process: {
    execve: ["process.execve('/bin/echo');"],
    'execve, from its own file': [{ 'index.js': "require('./a').execve('a');", 'a.js': 'module.exports = process;' }],
    'in a folder of tests that the entry loads': [
      { 'index.js': "require('./test/a.js');", 'test/a.js': `${SPAWN} require('assert');` },
    ],
    'under another extension': [{ 'index.js': "require('./a.txt');", 'a.txt': SPAWN }],
    'in an export': [{ descriptor: { exports: { './*': './test/*.js' } }, 'test/a.js': SPAWN }],
    'in a bin': [{ descriptor: { bin: 'cli.js' }, 'cli.js': SPAWN }],
    'behind a computed path': [
      {
        'index.js': 'module.exports = (name) => require(`./test/${name}`);',
        'test/a.js': `${SPAWN} require('assert');`,
      },
    ],
    'in a worker': [
      { 'job.js': SPAWN },
      { 'index.js': "module.exports = (file) => new (require('worker_threads').Worker)(file);" },
    ],
  },
};

const ROUTINE = {
  'locals that share a name': [
    'module.exports = (process, fetch, require) => [process.env.TOKEN, fetch(1), require.cache];',
  ],
  'asking whether fetch exists': ["module.exports = typeof fetch === 'function' && !!globalThis.WebSocket;"],
  'a switch of its own': ['process.env.LEAF_DEBUG; process.env.LEAF_WARNING_DISABLED; process.env.GITHUB_ACTIONS;'],
  'a link in a message': [
    client("throw new Error('Read more about it at ' + 'https://docs.elsewhere.test/');"),
    client(''),
  ],
  'a table of file signatures': [
    `module.exports = { ${['GIFa', 'RIFF', 'WEBP', 'ftyp', 'OggS', 'fLaC', 'WAVE'].map((text) => `${text}: '${Buffer.from(text).toString('hex').replace(/../g, '\\x$&')}'`)} };`,
  ],
  'a computed file name': [client("(name) => [name + '.config.js', `${name}.d.ts`];"), client('')],
  'Function as a type': ['module.exports = { type: Function, is: (f) => f instanceof Function && f.type(1) };'],
  'source that binding.gyp only compiles': [
    { 'a.cc': '2' },
    { descriptor: { scripts: { install: 'node-gyp rebuild' } }, 'binding.gyp': "{ 'sources': ['a.cc'] }", 'a.cc': '1' },
  ],
  'opening a file to read it': [reader("fs.open('a', 'r', () => {}); fs.writeSync(1, 'a');"), reader('')],
  'a file of secrets in a message': [reader("throw new Error('Check your .npmrc and try again');"), reader('')],
  'a package that it used before gains a power': [
    { '../gaining/index.js': SPAWN },
    { 'index.js': "require('gaining');", '../gaining/index.js': '' },
  ],
  'a new version in the name of a program': [
    { 'a-1.1.so': binary('\x7fELF'), 'a-1.0.so': null },
    { 'a-1.0.so': binary('\x7fELF') },
  ],
  'an install script in a string, which is as it was': [
    { 'index.js': '2' },
    { descriptor: { scripts: { install: `node -e "try{require('./a')}catch(e){}"` } }, 'a.js': '' },
  ],
  'fs/promises after fs': ["require('fs/promises');", "require('fs');"],
  'a table of characters': [
    `module.exports = '${Array.from({ length: 200 }, (_, at) => String.fromCodePoint(0xe0100 + at)).join('')}';`,
  ],
  'a file that nothing reaches': [{ 'tools/a.js': `${SPAWN} fetch(process.env.TOKEN);`, 'tools/b.js': 'function (' }],
  'the tests of a package that computes specifiers': [
    { 'test/a.js': "require('..');", 'test/helper.js': SPAWN },
    { 'index.js': 'module.exports = (name) => require(name);' },
  ],
  'an install script that is as it was': [
    { 'index.js': '2' },
    { descriptor: { scripts: { install: 'node a.js' } }, 'a.js': "require('./package.json');" },
  ],
};

/** Installs one package for each case, so that one pair of manifests serves them all. */
async function review(t, cases) {
  const project = new Project(t, { 'package.json': {} });
  const asRelease = (release) => (typeof release === 'string' ? { 'index.js': release } : release);
  for (const version of ['1.0.0', '1.0.1']) {
    const packages = {};
    cases.forEach(([after, before], at) => {
      const { descriptor, locked, ...files } = {
        'index.js': '',
        ...asRelease(before),
        ...(version === '1.0.1' && asRelease(after)),
      };
      const resolved = (locked?.resolved ?? `https://registry.test/PACKAGE/-/PACKAGE-${version}.tgz`).replaceAll(
        'PACKAGE',
        `p${at}`,
      );
      packages[`node_modules/p${at}`] = { ...locked, version, resolved };
      for (const [name, content] of Object.entries({ ...files, 'package.json': { version, ...descriptor } })) {
        project.write({ [`node_modules/p${at}/${name}`]: content });
      }
    });
    project.write({ 'package-lock.json': { lockfileVersion: 3, packages } });
    project.write({ [`../${version}.json`]: (await project.generate()).manifest });
  }
  assert.doesNotMatch(project.read('policy.json'), /hunter2|secret-path/);
  const { packages } = await project.json('diff', '../1.0.0.json', '../1.0.1.json');
  return cases.map((_, at) => packages.find(({ name }) => name === `p${at}`));
}

describe('a package needs review when it gains', { concurrency: 2 }, () => {
  for (const [kind, cases] of Object.entries(GAINS)) {
    it(kind, async (t) => {
      const changes = await review(t, Object.values(cases));
      const missed = Object.keys(cases).filter(
        (_, at) => !(changes[at].review && changes[at].gained.some((gain) => gain.kind === kind)),
      );
      assert.deepEqual(missed, []);
    });
  }
});

it('an upgrade is routine otherwise', async (t) => {
  const changes = await review(t, Object.values(ROUTINE));
  assert.deepEqual(
    Object.keys(ROUTINE).filter((_, at) => changes[at].review !== false),
    [],
  );
});

it("a package that is named after a system's program may not replace it, but a package manager may be installed", async (t) => {
  const project = new Project(t, { 'package.json': {} });
  const before = (await project.generate()).manifest;
  for (const name of ['git', 'sh', 'pnpm']) project.write(pkg(name, '', { name, bin: 'index.js' }));
  await project.write({ '../old.json': before }).generate();
  const { packages } = await project.json('diff', '../old.json', 'policy.json');
  assert.deepEqual(
    packages.filter(({ review }) => review).map(({ name }) => name),
    ['git', 'sh'],
  );
});

it('a file that another package or the project names can be reached, and runs', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'main.js':
      "require('user'); require('lib/deep/' + process.argv[2]); require(require('./settings.json').plugin); console.log('ran');",
    'settings.json': { plugin: 'lib/plugin.js' },
    'node_modules/user/index.js': "require('lib/test/named');",
    'node_modules/lib/index.js': '',
    'node_modules/lib/test/named.js': "require('net');",
    'node_modules/lib/deep/a.js': "require('fs');",
    'node_modules/lib/plugin.js': "require('vm');",
    'node_modules/lib/unused.js': SPAWN,
  });
  const { manifest } = await project.generate();
  assert.deepEqual((await project.enforced(NEWEST, ['main.js', 'a.js'])).lines, ['ran']);
  assert.deepEqual(
    [
      manifest.scopes['./node_modules/lib/'].dependencies.child_process,
      './node_modules/lib/unused.js' in manifest.resources,
    ],
    [undefined, true],
  );
});

it('the report shows versions and lines, folds what is routine, and gates a pull request', async (t) => {
  const release = (name, version, source) => ({
    [`node_modules/${name}/package.json`]: { version },
    [`node_modules/${name}/index.js`]: source,
  });
  const project = new Project(t, { 'package.json': {}, ...release('a', '1.0.0', ''), ...release('b', '1.0.0', '') });
  await project.generate();
  for (const args of [
    ['init', '-q'],
    ['add', 'policy.json'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-qm', 'Approve'],
  ]) {
    execFileSync('git', args, { cwd: project.root });
  }
  const diff = (...args) => project.command(['diff', '--git', 'HEAD', '--gate', ...args]);

  assert.match(
    (await project.write(release('b', '1.1.0', "require('path');")).generate()).stdout,
    /No package needs review\. 1 change is routine\.\n$/,
  );
  assert.equal((await diff()).status, 0);

  const { stdout } = await project.write(release('a', '1.0.1', '\nprocess.env.TOKEN;')).generate();
  assert.match(stdout, / {2}a: the variable TOKEN\n1 package needs review/);
  const text = await diff();
  assert.deepEqual(
    [text.status, ...text.lines.slice(0, 3)],
    [
      1,
      'a changed (./node_modules/a/) 1.0.0 -> 1.0.1',
      '  + gained the variable TOKEN',
      '      at ./node_modules/a/index.js:2',
    ],
  );
  assert.doesNotMatch(text.stdout, /^b /m);
  assert.match((await diff('--all')).stdout, /^b changed .*\n {2}\+ gained path/m);
  assert.match(
    (await diff('--format=markdown')).stdout,
    /`1\.0\.0` -> `1\.0\.1` \| \*\*the variable `TOKEN`\*\* at `.*index\.js:2`/,
  );

  const missing = await project.command(['diff', '--git', 'nowhere']);
  assert.equal(missing.status, 2);
  assert.match(missing.stderr, /Fetch that revision/);
});

it('a manifest from 0.1.0 has no record, which is said once and is no gain', async (t) => {
  const project = new Project(t, {
    'package.json': '{}',
    'main.js': "require('a');",
    'node_modules/a/index.js': 'process.env.TOKEN;',
    'node_modules/added/index.js': 'fetch(1);',
  });
  await project.generate();
  const old = path.join(home, 'test/released/0.1.0/policy.json');
  assert.equal(JSON.parse(fs.readFileSync(old)).generator.packages, undefined);
  const { packages } = await project.json('diff', old, 'policy.json');
  assert.deepEqual(
    packages.filter(({ review }) => review).map(({ name }) => name),
    ['added'],
  );
  assert.equal((await project.command(['diff', old, 'policy.json'])).stdout.match(/has no record/g).length, 1);
});
