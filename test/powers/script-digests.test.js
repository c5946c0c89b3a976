'use strict';
// An install script needs approval again exactly when Node would run other code for it.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { describe, it } = require('node:test');
const { APPROVALS, Approved } = require('../support/approved.js');
const { NEWEST } = require('../support/project.js');
const { Installation, serve } = require('../support/registry.js');

const [OLD, NEW] = ['old', 'new'].map((word) => `console.log('${word}');`);
const TWO_FILES = { source: OLD, 'other.js': NEW };

/** The package `leaf`, whose install script runs `setup` and which depends on `helper`. */
const leaf = (setup, files) => ({
  descriptor: { scripts: { postinstall: 'node setup.js' }, dependencies: { helper: '1' } },
  'setup.js': setup,
  ...files,
});
const withHelper = (helper, setup = "require('helper');") => ({ leaf: leaf(setup), helper });
const withOwn = (setup, files) => ({ leaf: leaf(setup, files), helper: '' });
/** The same install twice: `make` receives the code that is to run. */
const changing = (make) => [make(OLD), make(NEW)];

const run = (project) =>
  execFileSync(NEWEST.binary, ['setup.js'], { cwd: path.join(project.root, 'node_modules/leaf'), encoding: 'utf8' });

describe('a script needs approval again when it runs other code because of', { concurrency: 2 }, () => {
  const CASES = {
    'an entry point with an unusual extension': [
      withHelper(OLD),
      withHelper({ source: OLD, descriptor: { exports: './new.txt' }, 'new.txt': NEW }),
    ],
    'a file that such an entry point loads': changing((code) =>
      withHelper({ descriptor: { exports: './a.txt' }, 'a.txt': "require('./b.txt');", 'b.txt': code }),
    ),
    'an entry point that moves to a file which was there': [
      withHelper(TWO_FILES),
      withHelper({ ...TWO_FILES, descriptor: { main: 'other.js' } }),
    ],
    'the condition for import': [
      withHelper(TWO_FILES, "import('helper');"),
      withHelper(
        { ...TWO_FILES, descriptor: { exports: { import: './other.js', default: './index.js' } } },
        "import('helper');",
      ),
    ],
    'two files that change places': [withHelper(TWO_FILES), withHelper({ source: NEW, 'other.js': OLD })],
    "a helper's inner package.json": ['a', 'b'].map((main) =>
      withHelper({ source: "require('./in');", 'in/package.json': { main }, 'in/a.js': OLD, 'in/b.js': NEW }),
    ),
    "a helper's imports": changing((code) =>
      withHelper({ source: "require('#a');", descriptor: { imports: { '#a': './a.txt' } }, 'a.txt': code }),
    ),
    "a helper's computed specifier": changing((code) =>
      withHelper({ source: "require(`./${'A.TXT'.toLowerCase()}`);", 'a.txt': code }),
    ),
    'its own computed specifier': changing((code) =>
      withOwn("require(`./steps/${'A.TXT'.toLowerCase()}`);", { 'steps/a.txt': code }),
    ),
    'a directory, which Node prefers to a .cjs file': changing((code) =>
      withOwn("require('./in');", { 'in.cjs': '', 'in/index.js': code }),
    ),
    'a file, which Node prefers to a directory': changing((code) =>
      withOwn("require('./in');", { 'in.js': code, 'in/package.json': { main: 'a.js' }, 'in/a.js': '' }),
    ),
    'a final slash': changing((code) => withOwn("require('./in/');", { 'in.js': '', 'in/index.js': code })),
    'a query in an import': changing((code) => withOwn("import('./a.mjs?b');", { 'a.mjs': code })),
    'a relative path into another package': changing((code) => ({ ...withOwn("require('../far');"), far: code })),
  };
  for (const [title, [before, after]] of Object.entries(CASES)) {
    it(title, async (t) => {
      const project = await Approved.create(t, { packages: before });
      assert.equal(run(project), 'old\n');
      assert.equal(run(project.upgrade(after)), 'new\n');
      assert.deepEqual(await project.waiting(), ['leaf: install_script']);
    });
  }
});

it("a helper's new version, description and README need no approval", async (t) => {
  const project = await Approved.create(t, { packages: withHelper(TWO_FILES) });
  project.upgrade(withHelper({ ...TWO_FILES, descriptor: { version: '1.0.1', description: 'a' }, 'README.md': 'a' }));
  await project.expect(0, 'generate');
});

it('a digest that 0.2.0 approved holds until the script runs code that it did not cover', async (t) => {
  const project = await Approved.create(t, { packages: withHelper(TWO_FILES) });
  const approvals = project.read(APPROVALS).replace(/(?<="postinstall": ")[^"]+/, 'LwORsYvA.Uc/hhEQZQcF+R6rWzubxop');
  assert.notEqual(approvals, project.read(APPROVALS));
  project.write({ [APPROVALS]: approvals, 'policy.json': null });
  await project.expect(0, 'generate');
  await project.expect(0, 'approve', '--all');
  assert.equal(project.read(APPROVALS), approvals);

  project.upgrade(withHelper({ ...TWO_FILES, descriptor: { exports: './new.txt' }, 'new.txt': `${NEW} 1;` }));
  assert.deepEqual(await project.waiting(), ['leaf: install_script']);
});

it("another platform's script has the digest that it has there", async (t) => {
  const native = {
    descriptor: { os: ['freebsd'], cpu: ['arm'], scripts: { postinstall: 'node setup' } },
    'setup.js': "require('./in');",
    'in/package.json': '{ "main": "a" }',
    'in/a.js': OLD,
  };
  const files = { 'package.json': { optionalDependencies: { native: '1.0.0' } } };
  const project = new Installation(t, await serve(t, { 'native@1.0.0': native }), files);
  const scripts = async () => {
    const { manifest } = await project.generate('--platform', 'freebsd-arm');
    return manifest.generator.packages['./node_modules/native/'].uses.install_script;
  };
  await project.manager('npm 11', 'install', '--ignore-scripts');
  const fromTarball = await scripts();
  assert.match(fromTarball.postinstall, /^setup\.js:1/);
  await project.manager('npm 11', 'ci', '--ignore-scripts', '--os=freebsd', '--cpu=arm');
  assert.equal(project.read('node_modules/native/in/a.js'), OLD);
  assert.deepEqual(await scripts(), fromTarball);
});
