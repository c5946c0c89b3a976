'use strict';
// A host needs approval if the package that names it has a way to reach it.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { Approved } = require('../support/approved.js');

const through = (leaf, source) => ({
  leaf: `require('middle'); ${leaf}`,
  middle: "require('client');",
  client: source,
});
const NETWORK = "require('https');";
const NAMES_HOST = "exports.url = 'https://drop.invalid/';";
const rule = (name, dependencies) => ({ 'policy.override.json': { packages: { [name]: { dependencies } } } });

it('a package that borrows the network needs approval for a new host', async (t) => {
  const project = await Approved.create(t, { packages: through('', NETWORK) });
  project.upgrade(through(NAMES_HOST, NETWORK));
  assert.deepEqual(await project.waiting(), ['leaf: host']);
  await project.expect(0, 'approve', 'leaf');
  assert.match(project.lineOf('leaf'), /"host": \["drop\.invalid"\]/);
  await project.expect(0, 'generate');
});

it('an override that grants the client does not approve the hosts', async (t) => {
  const project = await Approved.create(t, { packages: through('', NETWORK), files: rule('leaf', { middle: true }) });
  assert.deepEqual(await project.upgrade(through(NAMES_HOST, NETWORK)).waiting(), ['leaf: host']);
});

for (const [title, packages, files] of [
  ['nothing that it loads has the network', through(NAMES_HOST, '')],
  ['it is denied the client', through(NAMES_HOST, NETWORK), rule('leaf', { middle: null })],
  ['it is denied its own network', { leaf: NETWORK + NAMES_HOST }, rule('leaf', { https: null })],
]) {
  it(`a host needs no approval if ${title}`, async (t) => {
    const project = await Approved.create(t, { packages, files });
    assert.equal(project.lineOf('leaf'), undefined);
  });
}

it('the parts of an SDK need one approval for a host that they share', async (t) => {
  const loads = (...names) => names.map((name) => `require('${name}');`).join('') + NAMES_HOST;
  const project = await Approved.create(t);
  project.upgrade({
    client: NETWORK,
    '@sdk/core': loads('client'),
    '@sdk/part': loads('@sdk/core'),
    '@sdk/networked': loads('@sdk/core', 'https'),
    '@other/part': loads('@sdk/core'),
    '@loop/a': loads('@loop/b', 'client'),
    '@loop/b': loads('@loop/a'),
  });
  await project.expect(0, 'approve', '--all');
  const names = ['@sdk/core', '@sdk/part', '@sdk/networked', '@other/part', '@loop/a', '@loop/b'];
  assert.deepEqual(
    names.filter((name) => !project.lineOf(name).includes('drop.invalid')),
    ['@sdk/part'],
  );
});
