'use strict';
// Runs cases that are written as data, on each Node and in each mode.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { MODES, NODES, Project } = require('./project.js');

/**
 * Defines one test for each scenario. By default, each of `files` has its hash in the manifest and may load anything.
 * `rules` replaces a file's dependencies, `unlisted` leaves files out of the manifest, and `manifest` adds fields to
 * it. The files in `tamper` are written after the hashes are taken. `prints`, `args` and `env` may be functions of the
 * Node release and the project.
 */
function scenarios(title, cases, nodes = NODES) {
  assert.ok(Object.keys(cases).length > 0);
  describe(title, { concurrency: 2 }, () => {
    for (const [name, scenario] of Object.entries(cases)) {
      it(name, async (t) => {
        const chosen = nodes.filter(({ major }) => major >= (scenario.since ?? 0));
        assert.ok(chosen.length > 0);
        for (const node of chosen) {
          for (const mode of scenario.modes ?? Object.keys(MODES)) await runScenario(t, scenario, node, mode);
        }
      });
    }
  });
}

async function runScenario(t, scenario, node, mode) {
  const { files, rules = {}, unlisted = [], manifest = {}, tamper = {}, status = 0, stderr, env, input } = scenario;
  const project = new Project(t, files, scenario.folder);
  const resources = project.pins();
  for (const [name, dependencies] of Object.entries(rules)) resources[Project.key(name)].dependencies = dependencies;
  for (const name of unlisted) delete resources[Project.key(name)];
  project.write({ 'policy.json': { ...manifest, resources: { ...resources, ...manifest.resources } }, ...tamper });

  const value = (given) => (typeof given === 'function' ? given(node, project) : given);
  const result = await project.enforced(node, value(scenario.args) ?? [Object.keys(files)[0]], {
    mode,
    env: value(env),
    input,
  });
  const context = `Node ${node.version}, --${mode}\n${result.stdout}\n${result.stderr}`;
  const outcome = { prints: result.lines, status: result.signal ?? result.status };
  const expected = { prints: value(scenario.prints) ?? [], status };
  assert.deepEqual(outcome, expected, `${JSON.stringify(outcome)} is not ${JSON.stringify(expected)}: ${context}`);
  if (stderr instanceof RegExp) assert.match(result.stderr, stderr, context);
  else if (stderr) assert.ok(stderr(result.stderr), context);
}

module.exports = { scenarios };
