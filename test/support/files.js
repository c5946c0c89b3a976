'use strict';
// Projects for the tests of `files`. Each lies beside a made-up home directory, a temporary directory and `data`.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { Project } = require('./project.js');

const OPEN = { scopes: { './': { integrity: true, dependencies: true } } };
const SURROUNDINGS = {
  '../home/.ssh/id': 'made up',
  '../home/notes': 'notes',
  '../data/rows': 'rows',
  '../tmp/old': '',
};

/** Adds the surroundings to a project, and makes all its processes use them. */
function surround(project) {
  project.write(SURROUNDINGS);
  const own = {
    HOME: project.path('../home'),
    TMPDIR: project.path('../tmp'),
    XDG_CACHE_HOME: '',
    XDG_CONFIG_HOME: '',
  };
  const run = project.node.bind(project);
  project.node = (node, args, { env, ...options } = {}) => run(node, args, { env: { ...own, ...env }, ...options });
  return project;
}

/** A project with a hand-written manifest that has `files`, and lets any of its code run. */
const limited = (t, files, more = {}, manifest = {}) =>
  surround(new Project(t, { 'package.json': {}, 'policy.json': { ...OPEN, files, ...manifest }, ...more }));

/** Source that prints an object with the outcome of each expression: "ok", or the code of its error. */
const outcomes = (expressions) => `const fs = require('fs'), os = require('os'), cp = require('child_process');
  const sh = (script) => { if (cp.spawnSync('sh', ['-c', script]).status !== 0) throw { code: 'failed' }; };
  (async () => {
    const seen = {};
    ${expressions.map((text) => `seen[${JSON.stringify(text)}] = await (async () => { await (${text}); return 'ok'; })().catch((e) => e.code ?? e.message);`).join('\n')}
    console.log(JSON.stringify(seen));
  })();`;

/** Runs each expression in `expected` under the hook. Returns the run, and its outcomes in the shape of `expected`. */
async function tryAll(project, node, expected, { args = [], ...options } = {}) {
  project.write({ 'main.js': outcomes(Object.keys(expected)) });
  const result = await project.enforced(node, [...args, 'main.js'], options);
  return { ...result, seen: result.stdout ? JSON.parse(result.lines.at(-1)) : result.stderr };
}

/** The variables with which Landlock reports `answer` as its version, or fails with that error number if it is negative. */
function kernelAnswering(project, answer) {
  const library = project.path('kernel.so');
  if (!fs.existsSync(library)) {
    execFileSync('cc', ['-shared', '-fPIC', '-o', library, path.join(__dirname, 'kernel.c'), '-ldl']);
  }
  return { LD_PRELOAD: library, LANDLOCK_ANSWER: `${answer}` };
}

module.exports = { OPEN, kernelAnswering, limited, outcomes, surround, tryAll };
