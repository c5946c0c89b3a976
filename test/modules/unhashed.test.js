'use strict';
// Code that a tool makes, and that so has no hash.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { EVIL, INTEGRITY, NEWEST, NODES, Project, pkg, probe, tagged } = require('../support/project.js');

const PRELUDE = `const fs = require('fs'), path = require('path'), source = fs.readFileSync('tool.config.js', 'utf8');
  const compile = (name) => { const m = new module.constructor(name); m._compile(source + '\\n', name); return m.exports; };
  const write = (file) => { fs.mkdirSync(path.dirname(file), { recursive: true }); fs.writeFileSync(file, source + '//' + Math.random()); return path.resolve(file); };`;

/** What each tool does with the config file, and the grant that `learn` must write for it. */
const TOOLS = {
  'a name that is never on disk': ["compile(path.resolve('tool.config.built.js'))", './tool.config.built.js'],
  "the file's own name, with other text": ["compile(path.resolve('tool.config.js'))", './tool.config.js'],
  'no name': ["compile('')", './[anonymous]'],
  'a random name, imported and then deleted': [
    '{ const file = write(`node_modules/.tmp/tool.config.js.${Date.now()}-${process.pid}.cjs`); return import(file).finally(() => fs.rmSync(file)); }',
    './node_modules/.tmp/tool.config.js.*.cjs',
  ],
  'a random name, required without its extension and left': [
    'require(write(`tool.config.${Date.now()}.js`).slice(0, -3))',
    './tool.config.*.js',
  ],
  'a folder of output': [
    "[require(write('out/a/one.js')), require(write('out/two.js')), require(write('out/b/three.js'))][0]",
    './out/',
  ],
};

describe('after one learn, a tool may run code under', { concurrency: 2 }, () => {
  for (const [name, [run, grant]] of Object.entries(TOOLS)) {
    it(name, async (t) => {
      const tool = `${PRELUDE} module.exports = () => ${run};`;
      const project = new Project(t, {
        'package.json': {},
        'tool.config.js': "exports.tag = typeof require('path').sep;",
        'main.mjs': probe('await (await import(process.argv[2])).default()'),
        ...pkg('tool', tool),
        ...pkg('other', tool),
      });
      project.write({ '../old.json': (await project.generate()).manifest });
      const start = async (node, user) => (await project.enforced(node, ['main.mjs', user])).lines;
      assert.deepEqual(await start(NEWEST, 'tool'), [INTEGRITY]);
      await project.command(['learn', '--', NEWEST.binary, 'main.mjs', 'tool']);
      assert.deepEqual(JSON.parse(project.read('policy.override.json')), {
        packages: { tool: { unhashed: [grant] } },
      });
      for (const node of NODES) {
        assert.deepEqual(
          [await start(node, 'tool'), await start(node, 'other')],
          [['string'], [INTEGRITY]],
          node.version,
        );
      }

      const [changed] = (await project.json('diff', '../old.json', 'policy.json')).packages;
      assert.deepEqual([changed.name, changed.gained.map(({ kind }) => kind)], ['tool', ['unhashed']]);
      if (grant.includes('tool.config')) {
        project.write({ 'tool.config.js': EVIL });
        assert.deepEqual(await start(NEWEST, 'tool'), [INTEGRITY]);
      }
    });
  }
});

it('code in a temporary folder outside the project has the rules of its parent, in a worker too', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'main.js': `const fs = require('fs'), folder = fs.mkdtempSync(process.env.TMPDIR + '/tool-1'), file = folder + '/a.js';
      fs.writeFileSync(file, "console.log(typeof require(['o', 's'].join('')).EOL)"); require(file);
      new (require('worker_threads').Worker)(file).on('exit', () => fs.rmSync(folder, { recursive: true }));`,
    '../tmp/.keep': '',
  });
  const env = { TMPDIR: project.path('../tmp') };
  await project.generate();
  await project.command(['learn', '--', NEWEST.binary, 'main.js'], { env });
  assert.deepEqual(JSON.parse(project.read('policy.override.json')), {
    scopes: { './': { dependencies: { os: true }, unhashed: ['../tmp/tool-*/a.js'] } },
  });
  for (const node of NODES) {
    assert.deepEqual((await project.enforced(node, ['main.js'], { env })).lines, ['string', 'string'], node.version);
  }
});

it('a grant covers its names only, and never a file that has a hash', async (t) => {
  const names = ['a-1.js', 'a-hashed.js', 'a-1/b.js', 'b.js', 'out/deep/c.js', 'out.js'];
  const project = new Project(t, {
    'package.json': {},
    'main.js': probe(...names.map((name) => `require('./${name}')`)),
    'a-hashed.js': '',
    'policy.override.json': { scopes: { './': { unhashed: ['./a-*.js', './out/'] } } },
  });
  await project.generate();
  project.write(Object.fromEntries(names.map((name) => [name, tagged('ran')])));
  assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, [
    'ran',
    INTEGRITY,
    INTEGRITY,
    INTEGRITY,
    'ran',
    INTEGRITY,
  ]);
});
