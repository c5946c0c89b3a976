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
