'use strict';
// Compares policy-hook's resolver with Node's.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { Manifest } = require('policy-hook/api');
const { NODES, Project } = require('../support/project.js');
const { seeded } = require('../support/random.js');

/** Returns how often Node's own resolver ran with the policy, as a fraction of how often it ran without it. */
async function assertAgreement(project, questions, node, flags = []) {
  const args = ['--experimental-import-meta-resolve', ...flags, path.join(__dirname, '../support/resolve-all.mjs')];
  // Under a policy, Node 20 cannot require an ES module, and so does not match module-sync.
  const plain = await project.node(node, [...(node.major === 20 ? ['--no-experimental-require-module'] : []), ...args]);
  const enforced = await project.enforced(node, args);
  assert.deepEqual([plain.status, enforced.status], [0, 0], plain.stderr + enforced.stderr);
  const [theirs, ours] = [plain, enforced].map(({ stdout }) => JSON.parse(stdout));
  assert.equal(ours.answers.length, questions.length);
  const differences = questions
    .map((question, at) => [...question, theirs.answers[at], ours.answers[at]])
    .filter(([, , a, b]) => a !== b);
  assert.deepEqual(differences.slice(0, 5), [], JSON.stringify(differences.slice(0, 3)));
  // On Node 20, warnings about imports come from the loader thread.
  if (node.major > 20) assert.deepEqual(ours.warnings, theirs.warnings);
  return ours.searchesByNode / theirs.searchesByNode;
}

const ask = (project, questions) =>
  project.write({
    'questions.json': JSON.stringify(questions),
    'policy.json': { scopes: { '': { integrity: true, dependencies: true } } },
  });

describe('resolution agrees with Node', () => {
  it("for every specifier and export in the workloads' install", { concurrency: 2 }, async (t) => {
    const project = Project.from(t, 'bench/workloads');
    const unique = new Map();
    const add = (file, specifier) => unique.set(`${path.dirname(file)} ${specifier}`, [file, specifier]);
    for (const file of Object.keys(project.pins()).map((key) => project.path(decodeURIComponent(key)))) {
      const name = /node_modules\/((?:@[^/]+\/)?[^/]+)\/package\.json$/.exec(file)?.[1];
      const exported = name ? Object.keys(JSON.parse(fs.readFileSync(file, 'utf8')).exports ?? {}) : [];
      for (const subpath of exported.filter((key) => key.startsWith('.'))) {
        add(project.path('main.js'), name + subpath.slice(1));
      }
      if (!/\.[cm]?js$/.test(file)) continue;
      for (const [, , specifier] of fs
        .readFileSync(file, 'utf8')
        .matchAll(/\b(?:require(?:\.resolve)?\(|import\(?|from)\s*(['"])([^'"\n]+)\1/g)) {
        add(file, specifier);
      }
    }
    const questions = [...unique.values()];
    assert.ok(questions.length > 8000, `${questions.length}`);
    t.diagnostic(`${questions.length} specifiers`);
    ask(project, questions);
    await Promise.all(
      NODES.map((node) =>
        t.test(node.version, async () => assert.ok((await assertAgreement(project, questions, node)) < 0.1)),
      ),
    );
  });

  it('for generated packages with odd fields', { concurrency: 2 }, async (t) => {
    const { pick, some } = seeded(5);
    const file = () =>
      pick(
        './a.js',
        './a.js',
        './b.mjs',
        './lib/c.js',
        './lib/*.js',
        './lib/*',
        './*',
        './a',
        './lib',
        './lib/',
        './gone.js',
        './lib//c.js',
        './a%2Ejs',
        './a.js?x',
        '../up.js',
        './lib/../a.js',
        './node_modules/a.js',
        'a.js',
        'p1',
        'p2/*',
        'os',
        'node:os',
        '/a.js',
        null,
        1,
      );
    const target = (depth = 2) =>
      depth === 0
        ? file()
        : pick(
            file,
            file,
            () => [target(depth - 1), target(depth - 1)],
            () => [],
            () =>
              Object.fromEntries(
                some(['import', 'require', 'node', 'dev', 'other', 'default'], 0.4).map((name) => [
                  name,
                  target(depth - 1),
                ]),
              ),
          )();
    const map = (keys) => Object.fromEntries(some(keys, 0.55).map((key) => [key, target()]));
    const files = { 'package.json': {}, 'node_modules/up.js': '' };
    const questions = [];
    for (let number = 0; number < 150; number++) {
      const name = pick(`p${number}`, `p${number}`, `@s/p${number}`);
      const folder = pick(`node_modules/${name}`, `node_modules/${name}`, `store/${number}`);
      if (folder.startsWith('store')) {
        files[`node_modules/${name}`] = { link: name.startsWith('@') ? `../../${folder}` : `../${folder}` };
      }
      for (const inner of some(
        ['a.js', 'a.json', 'b.mjs', 'index.js', 'index.json', 'lib/c.js', 'lib/index.js', 'lib.js', 'a b.js'],
        0.8,
      )) {
        files[`${folder}/${inner}`] = '';
      }
      files[`${folder}/package.json`] = {
        name: pick(name, name, 'other', undefined),
        type: pick('module', 'commonjs', undefined),
        main: pick(undefined, '', 'a', 'a.js', './lib', 'lib/', '.', 'gone', 1, '../up.js'),
        exports: pick(
          () => undefined,
          () => undefined,
          target,
          () => map(['.', './a', './*', './lib/*', './*.js', './lib/', './x*y']),
          () => map(['.', './c', 'node']),
        )(),
        imports: pick(undefined, map(['#a', '#*', '#lib/*', '#/*'])),
      };
      const subpaths = [
        '',
        '/',
        '/a',
        '/a.js',
        '/c',
        '/c.js',
        '/lib',
        '/lib/',
        '/lib/c',
        '/lib/c.js',
        '/lib/../a.js',
        '/a b.js',
        '/a%20b.js',
        '/xcy',
        '/package.json',
        '/.',
        '//a.js',
      ];
      questions.push(
        ...subpaths.map((subpath) => ['main.js', name + subpath]),
        ...[
          name,
          `${name}/a`,
          '#a',
          '#c',
          '#lib/c',
          '#/c',
          '#',
          '.',
          '..',
          '../',
          './',
          '../a',
          '../a.js#x',
          '../lib',
          './c.js/',
          '..//a.js',
        ].map((specifier) => [`${folder}/lib/x.js`, specifier]),
      );
    }
    const project = new Project(t, files);
    const absolute = questions.map(([parent, specifier]) => [project.path(parent), specifier]);
    ask(project, absolute);
    const runs = NODES.flatMap((node) => [
      [node, ['-C', 'dev']],
      [node, ['--preserve-symlinks']],
    ]);
    await Promise.all(
      runs.map(([node, flags]) =>
        t.test(`${node.version} ${flags}`, async () => void (await assertAgreement(project, absolute, node, flags))),
      ),
    );
  });
});

it('file: URLs are parsed as Node parses them', () => {
  const { pick } = seeded(9);
  const piece = () =>
    pick('a', 'b.js', '..', '.', '%2e', '%2E%2e', '', 'C:', 'é', 'a b', '%41', '~', '[x]', '%', '\\', 'a\t');
  const decoded = (url) => decodeURIComponent(url.replace(/%(?![0-9A-F]{2})/gi, '%25'));
  for (let round = 0; round < 2000; round++) {
    const base = `file:///${pick('', 'app/', 'C:/app/', 'x/y/')}policy.json`;
    const text = `${pick('./', '../', '/a/', 'file:///a/', 'file://host/a/', 'file://localhost/a/')}${piece()}/${piece()}/${piece()}${pick('', '?q r', '#f')}`;
    const ours = Manifest.fromObject({ dependencies: { a: text } }, { url: base }).resolve('a', base);
    assert.equal(decoded(ours), decoded(new URL(text, base).href), `${text} from ${base}`);
  }
});

it('every builtin of every Node is recognized as a builtin', async (t) => {
  const manifest = Manifest.fromObject({ dependencies: { '*': true } });
  for (const node of NODES) {
    const names = (await new Project(t).node(node, ['-p', "require('module').builtinModules.join('\\n')"])).lines;
    assert.ok(names.length > 60);
    for (const name of names) {
      assert.throws(() => manifest.resolve(name, '/a.js'), { code: 'ERR_MANIFEST_DEPENDENCY_MISSING' }, name);
    }
  }
});
