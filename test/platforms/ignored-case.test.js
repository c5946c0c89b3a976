'use strict';
// File systems that ignore case. `npm run test:platforms` supplies two where the machine has none.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { setTimeout } = require('node:timers/promises');
const {
  EVIL,
  IGNORES_CASE,
  INTEGRITY,
  MISSING,
  NEWEST,
  Project,
  integrityOf,
  pkg,
  probe,
  tagged,
  taggedModule,
} = require('../support/project.js');

const OPEN = { integrity: true, dependencies: true };
const requires = (...names) => probe(...names.map((name) => `require(${JSON.stringify(name)})`));
const imports = (...names) => probe(...names.map((name) => `await import(${JSON.stringify(name)})`));
const linesOf = async (project, entry, options) => (await project.enforced(NEWEST, [entry], options)).lines;
/** Under FUSE, the other spellings of a file show its old content for a second. */
const linesAfterChange = (project, entry) => setTimeout(1100).then(() => linesOf(project, entry));

const MISSPELT = {
  'package.json': { dependencies: { leaf: '1', other: '1' } },
  ...pkg('leaf', "module.exports = require('./LIB/Inner');", { main: 'INDEX.js' }),
  'node_modules/leaf/lib/inner.js': `require('child_process'); ${tagged('inner')}`,
  ...pkg('other', ''),
  'node_modules/other/deep.js': `require('net'); ${tagged('deep')}`,
  'Tool.js': 'exports.tag = require("path").basename(__filename);',
  'table.data': tagged('table'),
  'view.mjs': taggedModule('view'),
  'main.js': `${requires('leaf', 'LEAF', 'Other/Deep', './tool', './TOOL.js', './Table.DATA')} import('./VIEW.mjs').then(({ tag }) => console.log(tag));`,
};

it('generates for names in the wrong case, whatever the file system makes of them', async (t) => {
  const { manifest } = await new Project(t, MISSPELT).generate();
  assert.deepEqual(
    Object.keys(manifest.resources).filter((key) => /[A-Z]|data/.test(key)),
    ['./Tool.js', './table.data'],
  );
  assert.equal(manifest.scopes['./node_modules/leaf/'].dependencies.child_process, true);
  assert.equal(manifest.scopes['./node_modules/other/'].dependencies.net, true);
});

it('keeps two files apart where case tells them apart', { skip: IGNORES_CASE }, async (t) => {
  const project = new Project(t, {
    'a.js': tagged('lower'),
    'A.js': tagged('upper'),
    'main.js': requires('./a.js', './A.js'),
    'policy.json': { scopes: { './': { integrity: true, dependencies: { './a.js': null, '*': true } } } },
  });
  assert.deepEqual(await linesOf(project, 'main.js'), [MISSING, 'upper']);
});

describe('where case is ignored', { skip: !IGNORES_CASE }, () => {
  it('runs a program that misspells names as plain Node does', async (t) => {
    const project = new Project(t, MISSPELT);
    await project.generate('--strict');
    const { lines } = await project.node(NEWEST, ['main.js']);
    assert.deepEqual(lines, ['inner', 'inner', 'deep', 'tool.js', 'TOOL.js', 'table', 'view']);
    assert.deepEqual(await linesOf(project, 'MAIN.js'), lines);
    const env = { POLICY_HOOK_MANIFEST: project.path('../PROJECT/Policy.json') };
    assert.deepEqual(await linesOf(project, project.path('../Project/main.js'), { env }), lines);
  });

  for (const key of ['./lib/a.js', './Lib/A.js']) {
    it(`holds every spelling to the hash of ${key}`, async (t) => {
      const names = ['./lib/a.js', './LIB/a.js', './lib/A.js'];
      const project = new Project(t, {
        'lib/a.js': tagged('a'),
        'main.js': requires(...names, './lib/A.JS'),
        'main.mjs': imports(...names),
        'policy.json': { resources: { [key]: { integrity: integrityOf(tagged('a')) } }, scopes: { './': OPEN } },
      });
      assert.deepEqual(await linesOf(project, 'main.js'), Array(4).fill('a'));
      project.append('lib/a.js', EVIL);
      assert.deepEqual(await linesAfterChange(project, 'main.js'), Array(4).fill(INTEGRITY));
      assert.deepEqual(await linesOf(project, 'main.mjs'), Array(3).fill(INTEGRITY));
    });
  }

  it('holds a package.json to its hash, and misses one that is gone', async (t) => {
    const files = pkg('leaf', tagged('leaf'));
    const project = new Project(t, { ...files, 'main.js': requires('LEAF'), 'node_modules/leaf/b.js': EVIL });
    const key = './node_modules/leaf/package.json';
    project.write({ 'policy.json': { resources: { [key]: project.pins()[key] }, scopes: { './': OPEN } } });
    assert.deepEqual(await linesOf(project, 'main.js'), ['leaf']);
    for (const content of [{ name: 'leaf', main: 'b.js' }, null]) {
      assert.deepEqual(await linesAfterChange(project.write({ [key]: content }), 'main.js'), [INTEGRITY]);
    }
  });

  for (const key of ['./node_modules/leaf/', './node_modules/Leaf/']) {
    it(`keeps a package in the scope ${key}`, async (t) => {
      const project = new Project(t, {
        ...pkg('leaf', `${requires('os')} ${probe("require('module').createRequire(__filename.toUpperCase())('os')")}`),
        'main.js': "require('LEAF'); require('./NODE_MODULES/leaf');",
        'policy.json': { scopes: { './': OPEN, [key]: { integrity: true, dependencies: { module: true } } } },
      });
      assert.deepEqual(await linesOf(project, 'main.js'), Array(4).fill(MISSING));
    });
  }

  it('denies and redirects every spelling', async (t) => {
    const dependencies = {
      './secret.js': null,
      './Private/*': null,
      leaf: null,
      LEAF: true,
      'maps/secret': null,
      './old.js': './new.js',
      '*': true,
    };
    const names = ['./SECRET.js', './private/a.js', './PRIVATE/a.js', 'Leaf', 'LEAF', 'maps/SECRET', './OLD.js'];
    const project = new Project(t, {
      ...pkg('leaf', EVIL),
      ...pkg('maps', '', { exports: { './*': './lib/*.js' } }),
      ...Object.fromEntries(
        ['secret.js', 'private/a.js', 'old.js', 'node_modules/maps/lib/secret.js'].map((name) => [name, EVIL]),
      ),
      'new.js': tagged('new'),
      'main.js': requires(...names),
      'main.mjs': imports(...names),
      'policy.json': { scopes: { './': { integrity: true, dependencies } } },
    });
    for (const entry of ['main.js', 'main.mjs']) {
      assert.deepEqual(await linesOf(project, entry), [...Array(6).fill(MISSING), 'new']);
    }
  });

  it('runs and checks a file whose case has changed since it was approved', async (t) => {
    const project = new Project(t, { 'main.js': requires('./tool.js'), 'tool.js': tagged('tool') });
    await project.generate();
    fs.renameSync(project.path('tool.js'), project.path('other'));
    fs.renameSync(project.path('other'), project.path('Tool.js'));
    assert.deepEqual(await linesOf(project, 'main.js'), ['tool']);
    assert.deepEqual(await linesAfterChange(project.append('Tool.js', EVIL), 'main.js'), [INTEGRITY]);
  });
});
