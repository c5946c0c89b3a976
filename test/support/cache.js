'use strict';
// Helpers for projects with a compile cache. Node's debug output shows whether V8 accepted each module's cached code.
const assert = require('node:assert/strict');
const { NODES, Project } = require('./project.js');

const CACHE = 'app.cache';
const CACHED = { POLICY_HOOK_CACHE: CACHE };
const WITH_CACHE = NODES.filter(({ major }) => major > 20);

async function warm(project, node, args = ['main.js'], options = {}) {
  return project.command(['warm', '--cache', CACHE, '--', node.binary, ...args], { node, ...options });
}

async function warmed(t, node, files, args) {
  const project = new Project(t, { 'package.json': {}, ...files });
  await project.generate();
  const { status, stderr } = await warm(project, node, args);
  assert.equal(status, 0, stderr);
  return project;
}

/** Starts the project with the cache. Returns its output, our warnings, and the files whose cached code V8 accepted. */
async function start(project, node, args = ['main.js'], { env, ...options } = {}) {
  const result = await project.enforced(node, args, {
    env: { ...CACHED, NODE_DEBUG_NATIVE: 'COMPILE_CACHE', ...env },
    ...options,
  });
  const accepted = [...new Set(result.stderr.match(/[\w.-]+(?= was accepted)/g))].sort();
  return { ...result, accepted, warnings: result.stderr.match(/policy-hook: warning: .*/g) ?? [] };
}

module.exports = { CACHE, CACHED, WITH_CACHE, start, warm, warmed };
