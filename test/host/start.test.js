'use strict';
// Manifests as people save them, and everything that must stop the start.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { UNTESTED_RELEASE, nodeRelease } = require('../../scripts/provision.js');
const {
  EVIL,
  INTEGRITY,
  MODES,
  NEWEST,
  NODES,
  Project,
  home,
  integrityOf,
  probe,
  tagged,
  taggedModule,
} = require('../support/project.js');
const { scenarios } = require('../support/scenarios.js');

const ODD = 'a %41#?~[1]^|é模 c:';
scenarios('odd names', {
  'in the folder and in files, with one instance of each module': {
    folder: `${ODD}/c:`,
    files: {
      'main.mjs': `import { createRequire } from 'module'; const require = createRequire(import.meta.url); const url = (name) => './' + encodeURIComponent(name);
        ${probe(
          `require('./${ODD}.cjs')`,
          `await import(url('${ODD}.mjs'))`,
          `await import(url('${ODD}.js'))`,
          `String((await import(url('${ODD}.cjs'))).default === require('../c:/${ODD}.cjs'))`,
          "await import('p')",
        )}`,
      [`${ODD}.cjs`]: tagged('cjs'),
      [`${ODD}.mjs`]: taggedModule('esm'),
      [`${ODD}.js`]: '',
      'node_modules/p/index.js': tagged('p'),
    },
    rules: { 'main.mjs': { module: true, p: true, './*': true } },
    tamper: { [`${ODD}.js`]: EVIL },
    prints: ['cjs', 'esm', INTEGRITY, 'true', 'p'],
  },
});

const utf16 = (text) => Buffer.from(text, 'utf16le');
const ENCODINGS = {
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'UTF-8 with a mark': (text) => `\ufeff${text}`,
  'UTF-16LE with a mark': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE with a mark': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE without one': utf16,
  'escapes for everything': (text) => text.replaceAll('/', '\\/').replaceAll('é', '\\u00e9'),
};

describe('a manifest or override file saved with', { concurrency: 2 }, () => {
  for (const [name, save] of Object.entries(ENCODINGS)) {
    it(name, async (t) => {
      const project = new Project(t, {
        'package.json': {},
        'é.js': "require('child_process').fork('./b.js');",
        'b.js': probe("require('os')"),
      });
      const overrides = JSON.stringify(
        { resources: { './b.js': { dependencies: { os: null } }, './é.js': {} } },
        null,
        2,
      );
      await project.write({ 'policy.override.json': overrides }).generate();
      const clean = project.read('policy.json');
      await project.write({ 'policy.override.json': save(overrides) }).generate();
      assert.equal(project.read('policy.json'), clean);

      const saved = save(clean.replaceAll('%C3%A9', 'é'));
      const env = { POLICY_HOOK_INTEGRITY: integrityOf(saved) };
      assert.deepEqual((await project.write({ 'policy.json': saved }).enforced(NEWEST, ['é.js'], { env })).lines, [
        'ERR_MANIFEST_DEPENDENCY_MISSING',
      ]);
      assert.equal((await project.command(['check'])).status, 0);
    });
  }
});

const FAULTS = {
  'is missing': [null, /ENOENT.*Cannot read .*policy\.json: No such file/],
  'is a folder': [{ link: '.' }, /Cannot read .*policy\.json: Is a directory/],
  'is empty': ['', /policy\.json:1:1: the file is empty/],
  'is cut off': ['{\n"resources": {', /SyntaxError.*policy\.json:2:\d+: the file ends too early/],
  'has a comment': ['{\n"onerror": "log" // why\n}', /policy\.json:2:18: a comment after the key "onerror"/],
  'has a trailing comma': ['{"scopes": {\n"./": {},\n}}', /policy\.json:2:9: a trailing comma after the key "\.\/"/],
  'has a Windows path': ['{"resources": {\n".\\lib\\a.js": {}}}', /policy\.json:2:1: .*bad escape.*forward slashes/],
  'has a wrong type': [
    '{"resources": {"./a.js": {\n"cascade": "yes"}}}',
    /TypeError \[ERR_MANIFEST_INVALID_RESOURCE_FIELD\].*policy\.json:2: resources\["\.\/a\.js"\]\["cascade"\] must be true or false/,
  ],
  'has a list for a table': ['{\n\n"resources": []}', /policy\.json:3: "resources" must be an object/],
  'redirects a pattern': [
    '{"dependencies": {"a*": "./b.js"}}',
    /ERR_MANIFEST_INVALID_SPECIFIER.*policy\.json:1: .*cannot redirect/,
  ],
  'is in Latin-1': [Buffer.from('{\n"//": "é"}', 'latin1'), /policy\.json:2:1: this line is not valid UTF-8/],
  'is nested too deeply': [`{"x":${'['.repeat(1e6)}`, /policy\.json:1:\d+: nesting past the limit of 100 levels/],
};

describe('the application does not start when', { concurrency: 2 }, () => {
  const assertStopped = ({ stdout, stderr, status }, message) => {
    assert.deepEqual({ stdout, status }, { stdout: '', status: 1 });
    assert.match(stderr, message);
  };

  for (const [name, [manifest, message]] of Object.entries(FAULTS)) {
    it(`the manifest ${name}`, async (t) => {
      const project = new Project(t, { 'main.js': EVIL, 'policy.json': manifest });
      for (const node of [NODES[0], NEWEST]) {
        for (const mode of Object.keys(MODES)) {
          assertStopped(await project.enforced(node, ['main.js'], { mode }), message);
        }
      }
    });
  }

  const open = (t) =>
    new Project(t, { 'main.js': EVIL, 'policy.json': { scopes: { '': { integrity: true, dependencies: true } } } });

  it('the pinned hash is wrong, malformed or empty', async (t) => {
    for (const [pin, message] of [
      [integrityOf(''), /expected: sha256-47DEQ.*\n {2}found: {4}sha256-/],
      ['abc', /ERR_SRI_PARSE/],
      ['', /does not match its pinned hash/],
    ]) {
      assertStopped(await open(t).enforced(NEWEST, ['main.js'], { env: { POLICY_HOOK_INTEGRITY: pin } }), message);
    }
  });

  it('there is no binary for the platform', async (t) => {
    const project = open(t);
    for (const name of ['lib', 'policy-hook.js']) {
      fs.cpSync(path.join(home, name), project.path(`copy/${name}`), { recursive: true });
    }
    assertStopped(
      await project.node(NEWEST, ['--require', './copy/policy-hook.js', 'main.js']),
      /no usable binary for .*install Rust.*npm run build/,
    );
  });

  it('addons are turned off', async (t) =>
    assertStopped(await open(t).enforced(NEWEST, ['--no-addons', 'main.js']), /Remove --no-addons/));

  it('the version of Node is not supported', async (t) => {
    const project = open(t).write({
      'pose.js': "Object.defineProperty(process.versions, 'node', { value: process.env.POSE });",
    });
    for (const POSE of ['18.20.0', '20.18.0', '25.0.0', '28.0.0']) {
      assertStopped(
        await project.node(NEWEST, ['--require', './pose.js', ...MODES.require, 'main.js'], { env: { POSE } }),
        /does not support Node/,
      );
    }
  });
});

it('an untested Node can be tried, with one warning, if it has the hooks', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'inner.mjs': "await import('./changed.js').catch((e) => console.log(e.code));",
    'changed.js': '',
    'main.js': `new (require('worker_threads').Worker)('./inner.mjs', { env: {} })
      .on('exit', () => require('child_process').fork('inner.mjs', { env: {} }));`,
    'without.js': "delete require('module').registerHooks;",
  });
  await project.generate();
  project.write({ 'changed.js': '1;' });
  const [node, env] = [nodeRelease(UNTESTED_RELEASE), { POLICY_HOOK_ALLOW_UNTESTED_NODE: '1' }];
  const { lines, stderr } = await project.enforced(node, ['main.js'], { env });
  assert.deepEqual(lines, Array(2).fill('ERR_MANIFEST_ASSERT_INTEGRITY'), stderr);
  assert.match(stderr, /^policy-hook: warning: Node 25\.\d+ is untested.*\n$/);
  const refused = await project.node(node, ['--require', './without.js', ...MODES.require, 'main.js'], { env });
  assert.deepEqual([refused.status, refused.stdout], [1, '']);
  assert.match(refused.stderr, /lacks Module\.registerHooks/);
});

it("Node 24.0's own TypeScript handlers neither deepen a stack nor pass a changed file", async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'main.js': `try { require('./a.js'); } catch (e) { console.log(e.stack.includes('main.js')); }
      try { require('./b.ts'); } catch (e) { console.log(e.code); }`,
    'a.js': 'throw new Error();',
    'b.ts': '',
  });
  await project.generate();
  const { lines } = await project.write({ 'b.ts': EVIL }).enforced(nodeRelease('24.0.0'), ['main.js']);
  assert.deepEqual(lines, ['true', 'ERR_MANIFEST_ASSERT_INTEGRITY']);
});
