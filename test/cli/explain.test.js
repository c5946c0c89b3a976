'use strict';
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { INTEGRITY, NEWEST, Project, integrityOf } = require('../support/project.js');

describe('explain', { concurrency: 2 }, () => {
  const project = (t) =>
    new Project(t, {
      'lib/a.js': '',
      'lib/m.mjs': '',
      'changed.js': '1',
      'fake.js': '',
      'policy.json': {
        onerror: 'exit',
        dependencies: { os: './fake.js' },
        resources: {
          './lib/a.js': { cascade: true, dependencies: { http: { import: true } } },
          './changed.js': { integrity: integrityOf('') },
        },
        scopes: { './': { integrity: true, dependencies: { os: true, './*': true } }, './lib/': { cascade: true } },
      },
    });

  it('gives the chain of rules', async (t) => {
    const { verdict, target, chain } = await project(t).json('explain', 'lib/a.js', 'os');
    assert.deepEqual([verdict, target], ['redirected', './fake.js']);
    assert.deepEqual(
      chain.map(({ question, entry }) => `${question} ${entry}`),
      [
        'dependency resources["./lib/a.js"]',
        'dependency scopes["./lib/"]',
        'dependency scopes["./"]',
        'dependency the top level',
        'integrity scopes["./"]',
      ],
    );
    assert.match(
      (await project(t).command(['explain', 'lib/a.js', 'net'])).stdout,
      /^refused: "net" from \.\/lib\/a\.js[^]*scopes\["\.\/"\] \(line \d+\) does not list it/,
    );
  });

  it('agrees with enforcement', async (t) => {
    const folder = project(t);
    const questions = [
      ['lib/a.js', 'http'],
      ['lib/a.js', 'os'],
      ['lib/a.js', '../changed.js'],
      ['lib/a.js', '../fake'],
      ['lib/m.mjs', '../fake.js'],
      ['lib/m.mjs', 'net'],
    ];
    const verdicts = [];
    for (const [file, specifier] of questions) {
      folder.write({ [file]: file.endsWith('.mjs') ? `import '${specifier}';` : `require('${specifier}');` });
      const { allowed, error } = await folder.json('explain', file, specifier);
      const { status, stderr } = await folder.enforced(NEWEST, [file]);
      assert.deepEqual(
        [status === 0, stderr.trim()],
        [allowed, error ? `Error [${error.code}]: ${error.message}` : ''],
      );
      verdicts.push(allowed);
    }
    assert.deepEqual(verdicts, [false, true, false, true, true, false]);
    assert.equal((await folder.json('explain', 'lib/a.js', 'http', '--import')).allowed, true);
    assert.equal((await folder.json('explain', 'changed.js')).error.code, INTEGRITY);
  });
});
