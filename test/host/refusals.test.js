'use strict';
// For each refusal: see it, do what its message says, and see the program run.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { describe, it } = require('node:test');
const { UNTESTED_RELEASE, nodeRelease } = require('../../scripts/provision.js');
const { NEWEST, NODES, PRELOAD, Project, hiddenFromScan, home, pkg } = require('../support/project.js');

const UNTESTED = nodeRelease(UNTESTED_RELEASE);
const OS = "require(['o', 's'].join(''));";
const COMPILE = (name) => `new module.constructor('')._compile(process.env.TEXT ?? '1', ${name});`;
const FROM_VM =
  "const vm = require('vm'); vm.runInThisContext('import(\"node:os\")', { importModuleDynamically: vm.constants.USE_MAIN_CONTEXT_DEFAULT_LOADER });";

const generate = (project) => project.generate();
const learn = async (project) =>
  assert.equal((await project.command(['learn', '--', NEWEST.binary, 'main.js'])).status, 0);
const override = (make) => (project, message) => project.write({ 'policy.override.json': make(message) }).generate();
const write = (files) => (project) => project.write(files);
const editManifest = (from, to) => (project) =>
  project.write({ 'policy.json': project.read('policy.json').replace(from, to) });
/** Changes how the program is started. */
const startWith = (make) => (_, message, start) => Object.assign(start, make(message));

const addResource = override((message) => `{ "resources": { ${/^ {2}("\.\/.*\})$/m.exec(message)[1]} } }`);
const addDependency = override((message) => {
  const [, key, section, holder] = /(".*"): true (?:to|in) the "dependencies" of (\w+)\[(".*")\]/.exec(message);
  return `{ "${section}": { ${holder}: { "dependencies": { ${key}: true } } } }`;
});
const addToList = override((message) => {
  const [, item, field] = /add ("\S*") to the ("\w+")/.exec(message);
  return `{ "scopes": { "./": { ${field}: [${item}] } } }`;
});

const addGrant = override((message) => `{ ${/^ {2}("packages".*)$/m.exec(message)[1]} }`);

const git = (project, ...args) =>
  execFileSync('git', ['-c', 'core.autocrlf=true', ...args], { cwd: project.root, stdio: 'pipe' });
const checkOutAgain = (project) => git(project.write({ 'lines.js': null }), 'checkout', '--', 'lines.js');

/** `main` runs first in main.js. `before` is written before `generate`, and `after` or `spoil` come after it. */
const REFUSALS = {
  'no manifest': { after: { 'policy.json': null }, says: /POLICY_HOOK_MANIFEST, or write one/, repairs: [generate] },
  'a comment in the manifest': {
    spoil: editManifest('{', '{ /**/'),
    says: /a comment.*remove it/,
    repairs: [editManifest('/**/', '')],
  },
  'a field of the wrong type': {
    spoil: editManifest('{', '{ "unhashed": "./a.js",'),
    says: /"unhashed" must be a list of URLs/,
    repairs: [editManifest('"./a.js"', '["./a.js"]')],
  },
  'a malformed hash': {
    spoil: editManifest('"sha256-', '"md5-'),
    says: /Write sha256-/,
    repairs: [editManifest('md5-', 'sha256-')],
  },
  'a key that is no URL': {
    spoil: editManifest('"./main.js"', '"main.js"'),
    says: /Begin a path with "\.\/"/,
    repairs: [editManifest('"main.js"', '"./main.js"')],
  },
  'an unknown onerror': {
    spoil: editManifest('{', '{ "onerror": "warn",'),
    says: /must be "throw"/,
    repairs: [editManifest('warn', 'throw')],
  },
  'a pattern that redirects': {
    spoil: editManifest('"./*": true', '"./*": "./a.js"'),
    says: /use true/,
    repairs: [editManifest('"./a.js"', 'true')],
  },
  'another pinned hash': {
    env: { POLICY_HOOK_INTEGRITY: 'sha256-AAAA' },
    says: /start again with the found hash/,
    repairs: [startWith((message) => ({ env: { POLICY_HOOK_INTEGRITY: /found: +(\S+)/.exec(message)[1] } }))],
  },
  ...Object.fromEntries(
    Object.entries({
      'a variable': 'process.env.SECRET',
      'all variables': 'Object.keys(process.env)',
      fetch: "fetch('data:,')",
    }).map(([name, use]) => [
      `a hidden use of ${name}`,
      {
        main: "require('hider');",
        before: pkg('hider', hiddenFromScan(use)),
        flags: ['--globals'],
        says: /hider\/index\.js may not/,
        repairs: [addGrant, learn],
      },
    ]),
  ),
  'CRLF from a checkout': {
    before: { 'lines.js': '1;\n2;\n' },
    main: "require('./lines.js');",
    spoil: (project) => {
      git(project, 'init');
      git(project, 'add', 'lines.js');
      checkOutAgain(project);
    },
    says: /Only the line ends differ, as after a checkout/,
    repairs: [
      async (project, message) => {
        assert.match((await project.command(['check'])).stdout, /In 1 file: Only the line ends differ/);
        checkOutAgain(project.write({ '.gitattributes': /Put "(.*)" in/.exec(message)[1] }));
      },
    ],
  },
  'CRLF in the manifest': {
    before: { 'lines.js': '1;\r\n' },
    main: "require('./lines.js');",
    after: { 'lines.js': '1;\n' },
    says: /the manifest was written from a checkout/,
    repairs: [generate],
  },
  'an untested Node': {
    node: UNTESTED,
    says: /set POLICY_HOOK_ALLOW_UNTESTED_NODE=1/,
    repairs: [startWith(() => ({ env: { POLICY_HOOK_ALLOW_UNTESTED_NODE: '1' } }))],
  },
  'a changed file': {
    main: "require('./a.js');",
    before: { 'a.js': '' },
    after: { 'a.js': '1' },
    says: /Restore the file/,
    repairs: [generate, write({ 'a.js': '' })],
  },
  'a new file': {
    main: "require('./a.js');",
    after: { 'a.js': '' },
    says: /has no hash/,
    repairs: [generate, learn, addResource],
  },
  'a file that generate does not list': {
    main: "require(['.', 'a.txt'].join('/'));",
    before: { 'a.txt': '' },
    says: /If that does not list it/,
    repairs: [learn, addResource],
  },
  'a name that is not on disk': {
    main: COMPILE("__dirname + '/made.js'"),
    says: /code that a tool makes/,
    repairs: [learn, addResource],
  },
  'no name': { main: COMPILE("''"), says: /\[anonymous\] has no hash/, repairs: [learn, addResource] },
  'made code that has changed': {
    main: COMPILE("__dirname + '/made.js'"),
    before: { 'policy.override.json': { resources: { './made.js': { integrity: 'sha256-AAAA' } } } },
    says: /put the found hash in place/,
    repairs: [override((message) => ({ resources: { './made.js': { integrity: /found: +(\S+)/.exec(message)[1] } } }))],
  },
  "other text under a file's name": {
    main: COMPILE('__filename'),
    says: /not that file's/,
    repairs: [learn, addToList],
  },
  'output that a tool rewrites': {
    main: "require('fs').writeFileSync('out/a.js', '//' + Math.random()); require('./out/a.js');",
    before: { 'out/a.js': '', 'policy.override.json': { scopes: { './': { unhashed: ['./out/'] } } } },
    says: /add its directory to "exclude"/,
    repairs: [override(() => ({ exclude: ['./out/'], scopes: { './': { unhashed: ['./out/'] } } }))],
  },
  'a new package.json': {
    main: "require('./in/a.js');",
    before: { 'in/a.js': '' },
    after: { 'in/package.json': {} },
    says: /Node reads this package\.json/,
    repairs: [generate, learn, addResource],
  },
  'a package.json above the project': {
    before: { 'package.json': null, '../package.json': {} },
    says: /Put a package\.json/,
    repairs: [(project) => project.write({ 'package.json': '{}' }).generate()],
  },
  'a package.json that is gone': {
    main: "require('a');",
    before: pkg('a', ''),
    after: { 'node_modules/a/package.json': null },
    says: /not on disk/,
    repairs: [generate, write(pkg('a', ''))],
  },
  'an unlisted specifier': { main: OS, says: /does not list it/, repairs: [learn, addDependency] },
  'a denied specifier': {
    main: OS,
    before: { 'policy.override.json': { dependencies: { os: null } } },
    says: /denies it/,
    repairs: [addDependency],
  },
  'an import from vm': {
    main: FROM_VM,
    says: /Code that belongs to no file/,
    repairs: [learn, addDependency, override(() => ({ dependencies: { os: true } }))],
  },
  'process.binding': { main: "process.binding('fs');", says: /"bindings"/, repairs: [learn, addToList] },
  "text under the name of the hook's own file": {
    main: COMPILE('process.env.NAME'),
    before: { 'policy.override.json': { scopes: { './': { unhashed: ['./made.js'] } } } },
    env: { NAME: PRELOAD },
    says: /Give it a name in the project/,
    repairs: [startWith(() => ({ env: { NAME: 'made.js' } }))],
  },
  'require of an ES module': {
    main: "require('./a.mjs');",
    before: { 'a.mjs': '' },
    node: NODES[0],
    says: /Use import\(\), or Node 22/,
    repairs: [
      startWith(() => ({ node: NODES[1] })),
      (project) => project.write({ 'main.js': "import('./a.mjs').then(() => console.log('ran'));" }).generate(),
    ],
  },
  'web workers': {
    args: ['--experimental-web-worker', 'main.js'],
    says: /Remove the flag/,
    repairs: [startWith(() => ({ args: ['main.js'] }))],
  },
  'no addons': {
    args: ['--permission', '--allow-fs-read=*', 'main.js'],
    says: /pass --allow-addons/,
    repairs: [startWith(() => ({ args: ['--permission', '--allow-fs-read=*', '--allow-addons', 'main.js'] }))],
  },
  '--loader with no file and no inspector': {
    mode: 'loader',
    args: ['--permission', `--allow-fs-read=${home}`, '--allow-addons', '--allow-worker', '-p', '"ran"'],
    says: /Use --require policy-hook/,
    repairs: [startWith(() => ({ mode: 'require' }))],
  },
  'a journal that is gone': {
    main: OS.replace(/.*/, 'try { $& } catch (e) { if (e.code === "ERR_ACCESS_DENIED") throw e; }'),
    env: { POLICY_HOOK_JOURNAL: 'gone/journal' },
    says: /Unset POLICY_HOOK_JOURNAL/,
    repairs: [startWith(() => ({ env: {} }))],
  },
  "a launcher's file in another folder": {
    before: { '../a/cli.js': "require('../b/part.js'); require('../project/main.js');", '../b/part.js': '' },
    args: ['../a/cli.js'],
    env: { POLICY_HOOK_LAUNCHERS: '../a' },
    says: /add its directory to POLICY_HOOK_LAUNCHERS/,
    repairs: [startWith(() => ({ env: { POLICY_HOOK_LAUNCHERS: '../a:../b' } }))],
  },
};

describe('the advice works for', { concurrency: 2 }, () => {
  for (const [name, { main = '', before, after = {}, flags = [], spoil, says, repairs, ...given }] of Object.entries(
    REFUSALS,
  )) {
    it(name, async (t) => {
      for (const repair of repairs) {
        const project = new Project(t, {
          'package.json': {},
          'main.js': `${main} setImmediate(console.log, 'ran');`,
          ...before,
        });
        const start = { node: NEWEST, args: ['main.js'], ...given };
        const run = () => project.enforced(start.node, start.args, { env: start.env, mode: start.mode });
        await project.generate(...flags);
        project.write(after);
        spoil?.(project);
        const refused = await run();
        assert.notEqual(refused.status, 0);
        assert.match(refused.stderr, says);

        await repair(project, refused.stderr, start);
        const { lines, status, stderr } = await run();
        assert.deepEqual({ lines, status }, { lines: ['ran'], status: 0 }, stderr);
        if (repair === addResource) assert.equal((await project.command(['check'])).status, 0);
      }
    });
  }
});
