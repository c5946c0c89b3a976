'use strict';
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { Project } = require('../support/project.js');

const INSTALL = {
  'package.json': { dependencies: { a: '*' } },
  'main.js': "require('a');",
  'node_modules/a/package.json': {},
  'node_modules/a/index.js': "require('@s/b');",
  'node_modules/@s/b/package.json': {},
  'node_modules/@s/b/index.js': '',
  'node_modules/@s/b/extra.js': '',
};

describe('diff', { concurrency: 2 }, () => {
  async function upgraded(t, before, after) {
    const project = new Project(t, { ...INSTALL, ...before });
    project.write({ '../old.json': (await project.generate()).manifest });
    await project.write(after).generate();
    return project;
  }
  const FILES = ['diff', '../old.json', 'policy.json'];
  const summary = ({ packages }) =>
    packages.map(({ name, status, gained, lost }) =>
      [name, status, ...gained.map((power) => `+${power.name}`), ...lost.map((power) => `-${power.name}`)].join(' '),
    );

  it('lists packages and powers, the most alarming first', async (t) => {
    const project = await upgraded(
      t,
      { 'node_modules/gone/index.js': "require('os')" },
      {
        'node_modules/gone': null,
        'main.js': '',
        'node_modules/@s/b/index.js': "require('path'); require('vm'); require('fs'); require('https'); require(x);",
        'node_modules/native/a.node': '',
        'policy.override.json': { onerror: 'log' },
      },
    );
    const result = await project.json(...FILES);
    assert.deepEqual(summary(result), [
      '@s/b changed +https +fs +vm +any hashed file +path',
      'native added +native addon a.node',
      '(project) changed',
      'gone removed -os',
    ]);
    assert.deepEqual(result.onerror, { from: 'throw', to: 'log' });
    assert.equal((await project.command([...FILES, '--exit-code'])).status, 1);
    assert.deepEqual((await project.command(['diff', 'policy.json', 'policy.json', '--exit-code'])).lines, [
      'The manifests allow the same.',
    ]);
  });

  it('follows a package whose version is in its path', async (t) => {
    const at = (version) => `node_modules/.pnpm/c@${version}/node_modules/c/index.js`;
    const project = await upgraded(
      t,
      { [at(1)]: "require('fs')" },
      { 'node_modules/.pnpm': null, [at(2)]: "require('fs'); require('net')" },
    );
    assert.deepEqual(summary(await project.json(...FILES)), ['c changed +net']);
  });

  it('sees what a cascade, a lifted denial or a redirect brings', async (t) => {
    const manifest = (rules, more) => ({
      dependencies: true,
      resources: { './node_modules/a/x.js': { integrity: 'sha256-AA', dependencies: rules, ...more } },
    });
    const project = new Project(t, {
      closed: manifest({}),
      open: manifest({ vm: null, 'node:vm': null }, { cascade: true }),
      lifted: manifest({}, { cascade: true }),
      alias: manifest({ x: { import: 'node:net' } }),
    });
    assert.match(summary(await project.json('diff', 'closed', 'open'))[0], /^a changed \+child_process(?!.*\+vm)/);
    assert.deepEqual(summary(await project.json('diff', 'open', 'lifted')), ['a changed +vm']);
    assert.deepEqual(summary(await project.json('diff', 'closed', 'alias')), [
      'a changed +net +package x redirected to net',
    ]);
  });

  it('keeps names as text in every format', async (t) => {
    const name = 'x\u001b[31m\n|`<img src=a>[l](u)**b**\u202e\u009b';
    const project = await upgraded(
      t,
      {},
      { [`node_modules/${name}/${name}.js`]: `require(${JSON.stringify(name.replaceAll('*', ''))})` },
    );
    for (const args of [
      [...FILES, '--all'],
      [...FILES, '--all', '--format=markdown'],
      [...FILES, '--format=json'],
      ['check', '--policy=old.json'],
      ['check', '--policy=old.json', '--format=json'],
    ]) {
      const { stdout } = await project.write({ 'old.json': project.read('../old.json') }).command(args);
      assert.match(stdout, /x\\u001b/);
      assert.doesNotMatch(stdout.replaceAll('\n', ''), /[\p{Cc}\u202e]/u);
    }
    const row = (await project.command([...FILES, '--all', '--format=markdown'])).lines.find((line) =>
      line.includes('u001b'),
    );
    assert.match(row, /^- `[^`]+` added \(`[^`]+`\)$/);
    assert.doesNotMatch(row, /[<>[\]]|\*\*b/);
    assert.equal((await project.json(...FILES)).packages[0].name, name);
  });
});
