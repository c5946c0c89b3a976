'use strict';
// What each release wrote or accepted must open in every later one. Add to test/released; never change it.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { it } = require('node:test');
const { MISSING, NEWEST, Project } = require('./support/project.js');

const FILES = {
  'package.json': '{}',
  'main.js': "require('a');",
  'node_modules/a/index.js': "try { require('os'); } catch (e) { console.log(e.code); }",
};

for (const release of fs.readdirSync(path.join(__dirname, 'released'))) {
  it(`the files of ${release} still run, check and regenerate`, async (t) => {
    const project = new Project(t, FILES);
    fs.cpSync(path.join(__dirname, 'released', release), project.root, { recursive: true });
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [MISSING]);
    assert.equal((await project.command(['check'])).status, 0);
    await project.generate();
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [MISSING]);
  });
}
