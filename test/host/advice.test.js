'use strict';
// Under a generated manifest, the rule that a refusal suggests names the package, so that it survives an upgrade.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { NEWEST, Project, hiddenFromScan } = require('../support/project.js');

const DEP = 'node_modules/.pnpm/dep@1.2.3/node_modules/dep';
const OTHER = 'node_modules/.pnpm/other@4.5.6/node_modules/other';
const USES = {
  builtin: "require(['o', 's'].join(''))",
  variable: hiddenFromScan('process.env.SECRET'),
  binding: hiddenFromScan("process['bind' + 'ing']('fs')"),
  text: "new module.constructor('')._compile('1', __filename)",
  file: "require(['..', '..', '..', 'other@4.5.6', 'node_modules', 'other', 'index.js'].join('/'))",
  unlisted: "require('./late.js')",
};

async function projectWith(t, overrides = {}) {
  const uses = Object.entries(USES).map(([name, code]) => `exports.${name} = () => { ${code}; };`);
  const project = new Project(t, {
    'package.json': { dependencies: { dep: '1.2.3', other: '4.5.6' } },
    'main.js': "try { require('dep')[process.argv[2]](); } catch (error) { console.log(error.message); }",
    'policy.override.json': overrides,
    [`${DEP}/package.json`]: { name: 'dep', version: '1.2.3' },
    [`${DEP}/index.js`]: uses.join('\n'),
    [`${OTHER}/package.json`]: { name: 'other', version: '4.5.6' },
    [`${OTHER}/index.js`]: '',
    'node_modules/dep': { link: '.pnpm/dep@1.2.3/node_modules/dep' },
    'node_modules/other': { link: '.pnpm/other@4.5.6/node_modules/other' },
  });
  await project.generate('--globals', '--strict');
  return project.write({ [`${DEP}/late.js`]: '' });
}

const refusal = async (project, use) => (await project.enforced(NEWEST, ['main.js', use])).stdout;
const ruleIn = (message) => JSON.parse(`{ ${/^ {2}(".*)$/m.exec(message)?.[1] ?? assert.fail(message)} }`);

it('suggests a rule with no version and no store path', async (t) => {
  const project = await projectWith(t);
  const expected = {
    builtin: { dependencies: { os: true } },
    variable: { globals: { env: ['SECRET'] } },
    binding: { bindings: ['fs'] },
    text: { unhashed: ['./node_modules/dep/index.js'] },
    file: { dependencies: { './node_modules/other/index.js': true } },
  };
  for (const [use, dep] of Object.entries(expected)) {
    const message = await refusal(project, use);
    assert.deepEqual(ruleIn(message), { packages: { dep } });
    assert.doesNotMatch(message, /revoked/);
  }
  assert.deepEqual(Object.keys(ruleIn(await refusal(project, 'unlisted'))), ['./node_modules/dep/late.js']);
});

it('says that a denied power may have been revoked', async (t) => {
  const denials = { dependencies: { os: null }, globals: { env: false } };
  const project = await projectWith(t, { scopes: { './node_modules/dep/': denials } });
  for (const use of ['builtin', 'variable']) {
    const message = await refusal(project, use);
    assert.deepEqual(Object.keys(ruleIn(message).packages), ['dep']);
    assert.match(message, /remove the rule that denies it[^]*"revoked" list in policy\.approved\.json/);
  }
});

it('names the directory under a hand-written manifest', async (t) => {
  const project = await projectWith(t);
  project.write({ 'policy.json': { ...JSON.parse(project.read('policy.json')), generator: undefined } });
  for (const use of ['builtin', 'variable']) {
    const message = await refusal(project, use);
    assert.ok(message.includes(`of scopes["./${DEP}/"]. `) && !message.includes('"packages"'), message);
  }
});
