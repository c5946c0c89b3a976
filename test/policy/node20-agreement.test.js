'use strict';
// Runs randomly generated manifests under Node 20's own policy and under policy-hook, and compares the results.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { pathToFileURL } = require('node:url');
const { INTEGRITY, MISSING, MODES, NODES, Project, integrityOf, probe, tagged } = require('../support/project.js');
const { seeded } = require('../support/random.js');

const MANIFESTS = 72;
const SPECIFIERS = ['os', 'node:os', 'path', 'p', '../t.cjs', './t.cjs', './x/../t.cjs'];
const ASKERS = ['a/r.cjs', 'a/b/r.cjs', 'a/b/i.mjs', 'c/i.mjs'];
/** Each scope, and the folder just above it. */
const AROUND = { './a/b/': './a/', './a/': './', './c/': './', './': '../', '../': null, 'file:': null, '': null };
const TARGETS = ['t.cjs', 'a/t.cjs', 'a/b/t.cjs', 'c/t.cjs', 'node_modules/p/index.js'];

const asker = (name) =>
  probe(
    ...SPECIFIERS.map((specifier) =>
      name.endsWith('.mjs') ? `await import('${specifier}')` : `require('${specifier}')`,
    ),
  ).replaceAll('console.log(', `console.log('${name.endsWith('.mjs') ? 'import' : 'require'}', `);
const FILES = {
  'main.mjs': probe(...ASKERS.map((name) => `await import('./${name}')`)).replaceAll(
    'console.log(',
    "console.log('import', ",
  ),
  ...Object.fromEntries(ASKERS.map((name) => [name, asker(name)])),
  ...Object.fromEntries(TARGETS.map((name) => [name, tagged(name)])),
};

/** Leaves out what docs/migrating.md lists as working differently: `default`, patterns, redirects at the top level, and integrity on `""`. */
function generate({ pick, some }, root) {
  const spell = (name) =>
    pick(`./${name}`, `./${name}`, `./q/../${name}`, `${root}/${name}`, `${pathToFileURL(root)}/${name}`);
  const plain = () => pick(true, true, true, spell(pick(...TARGETS)), 'node:path');
  const target = () =>
    pick(
      plain,
      plain,
      plain,
      () => null,
      () => ({
        [pick('import', 'require', 'dev', 'other')]: pick(plain(), { node: plain() }, { other: true }),
        [pick('node', 'other')]: plain(),
      }),
    )();
  const keys = (share) => some(['os', 'node:os', 'path', 'p', ...TARGETS.slice(0, 4).map(spell)], share);
  const dependencies = () =>
    pick(undefined, true, null, ...Array(3).fill(Object.fromEntries(keys(0.5).map((key) => [key, target()]))));
  const hash = (name) => integrityOf(FILES[name], pick('sha256', 'sha384', 'sha512'));
  const integrity = (name) =>
    pick(undefined, true, hash(name), hash(name), hash(name), `${integrityOf('')} ${hash(name)}?x`, integrityOf(''));
  const cascade = () => pick(undefined, false, true, true);
  const scopes = some(Object.keys(AROUND), 0.5);
  // For an import, Node 20 jumps over the folder just above a scope whose integrity cascades.
  const scope = (name) => {
    const entry = {
      integrity: name === '' ? undefined : pick(undefined, true, true),
      cascade: cascade(),
      dependencies: dependencies(),
    };
    return entry.cascade && scopes.includes(AROUND[name]) ? { ...entry, integrity: true } : entry;
  };
  return {
    dependencies: pick(undefined, true, Object.fromEntries(keys(0.5).map((key) => [key, true]))),
    resources: {
      ...Object.fromEntries(
        some([...ASKERS, ...TARGETS], 0.75).map((name) => [
          spell(name),
          { integrity: integrity(name), cascade: cascade(), dependencies: dependencies() },
        ]),
      ),
      './main.mjs': { integrity: true, dependencies: true },
    },
    scopes: Object.fromEntries(
      scopes.map((name) => [/^(\.\.\/|file:|)$/.test(name) ? name : spell(name.slice(2)), scope(name)]),
    ),
  };
}

/** When both refuse a load, the documented differences affect only the error code. */
function agree(theirs, ours) {
  const [kind, verdict] = ours.split(' ');
  const alike = {
    [MISSING]: ['ERR_MANIFEST_INVALID_RESOURCE_FIELD', 'ERR_INVALID_URL'],
    [INTEGRITY]: kind === 'import' ? [MISSING, 'ERR_INVALID_URL'] : [],
  };
  return theirs === ours || Boolean(alike[verdict]?.some((code) => theirs === `${kind} ${code}`));
}

it("verdicts agree with Node 20's own policy", { concurrency: 2 }, async (t) => {
  const seen = new Map();
  await Promise.all(
    Array.from({ length: MANIFESTS }, (_, seed) =>
      t.test(`seed ${seed}`, async (inner) => {
        const project = new Project(inner, FILES);
        project.write({ 'policy.json': generate(seeded(seed * 7919 + 1), project.root) });
        const args = ['--conditions=dev', 'main.mjs'];
        const theirs = (await project.node(NODES[0], ['--experimental-policy=policy.json', ...args])).lines;
        const ours = (await project.enforced(NODES[seed % NODES.length], args, { mode: Object.keys(MODES)[seed % 3] }))
          .lines;
        const differences = ours
          .map((line, at) => `${at}: ${theirs[at]}, but we give ${line}`)
          .filter((_, at) => !agree(theirs[at], ours[at]));
        assert.deepEqual(
          [differences, ours.length],
          [[], theirs.length],
          `${differences[0]}\n${JSON.stringify(JSON.parse(project.read('policy.json')))}`,
        );
        for (const line of ours) seen.set(line, (seen.get(line) ?? 0) + 1);
      }),
    ),
  );
  for (const kind of ['require', 'import']) {
    for (const verdict of ['loaded', 'a/t.cjs', MISSING, INTEGRITY]) {
      assert.ok(seen.get(`${kind} ${verdict}`) >= 10, `too few of ${kind} ${verdict}`);
    }
  }
});
