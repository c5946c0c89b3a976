'use strict';
// Jest runs modules outside Node's loaders. The files of installed packages are checked there too.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { EVIL, NEWEST, NODES, Project, pkg } = require('../support/project.js');

const EMPTY_WASM = Buffer.from('0061736d01000000', 'hex');
const WASM_WITH_SECTION = Buffer.concat([EMPTY_WASM, Buffer.from('00020161', 'hex')]);
const loads = (specifier) => `test('loads', () => { require('${specifier}'); });`;
const imports = (specifier) => `test('imports', async () => { await import('${specifier}'); });`;

const FILES = {
  'jest.config.json': {
    cacheDirectory: '<rootDir>/../jest-cache',
    testRegex: 'checks/.*js$',
    transform: { '\\.js$': 'babel-jest', '\\.css$': '<rootDir>/css.js' },
    transformIgnorePatterns: ['/node_modules/(?!transformed/)'],
  },
  'css.js': "exports.process = () => ({ code: '' });",
  'unit.js': "exports.twice = (n) => (n ? require('plain').add(n, n) : 0);",
  ...pkg('plain', 'exports.add = (a, b) => a + b;'),
  ...pkg('transformed', 'exports.tag = 1;'),
  ...pkg('mocked', 'exports.get = () => 1;'),
  ...pkg('replaced', ''),
  ...pkg('data', ''),
  ...pkg('described', ''),
  ...pkg('latin', Buffer.from('// caf\xe9\n', 'latin1')),
  ...pkg('marked', '\ufeffexports.tag = 1;'),
  ...pkg('esm', 'export default 1;', { type: 'module' }),
  'node_modules/data/data.json': { n: 1 },
  'node_modules/esm/empty.wasm': EMPTY_WASM,
  'node_modules/transformed/style.css': 'a {}',
  'checks/cjs/plain.js': "test('adds', () => expect(require('../../unit.js').twice(2)).toMatchInlineSnapshot(`4`));",
  'checks/cjs/transformed.js': loads('transformed'),
  'checks/cjs/automock.js':
    "jest.mock('mocked'); test('mocks', () => expect(require('mocked').get()).toBeUndefined());",
  'checks/cjs/factory.js': "jest.mock('replaced', () => 2); test('mocks', () => expect(require('replaced')).toBe(2));",
  'checks/cjs/json.js': loads('data/data.json'),
  'checks/cjs/described.js': loads('described'),
  'checks/cjs/encodings.js': "test('loads', () => { require('latin'); require('marked'); });",
  'checks/esm/module.mjs': imports('esm'),
  'checks/esm/commonjs.mjs': imports('plain'),
  'checks/esm/wasm.mjs': imports('esm/empty.wasm'),
  // The name is hidden from the scan, which would otherwise give the file a hash.
  'checks/css/style.js': `test('loads', () => { require(atob('${btoa('transformed/style.css')}')); });`,
};

const jest = (...args) => ['node_modules/.bin/jest', '--no-watchman', '--config=jest.config.json', ...args];
const ESM = ['--experimental-vm-modules', ...jest('--runInBand', 'checks/esm')];
const summary = ({ stderr }) => stderr.match(/^(Test Suites|Tests|Snapshots): .*/gm)?.join('\n') ?? stderr;
/** True if the changed code ran. Jest prints a test's console output under a heading, on either stream. */
const ranEvil = ({ stdout, stderr }) => /console\.log\s+EVIL/.test(stdout + stderr);
/** The files that were refused, each with the cause. */
const refusals = ({ stderr }) =>
  [...new Set(stderr.match(/(?<=file:\S*node_modules\/)\S+ (does not match|has no hash)/g))].sort();

for (const [name, install] of Object.entries({ 'Jest 29': 'jest-29', 'Jest 30': 'test-runners' })) {
  describe(name, () => {
    it('gives the results of plain Node, and refuses changed and unlisted files of packages', async (t) => {
      const project = Project.from(t, `test/installs/${install}`, FILES);
      await project.generate('--globals');
      project.append('unit.js', '// edited').write({ 'checks/cjs/new.js': loads('../../unit.js') });

      const covered = jest('checks/cjs', '--runInBand', '--coverage', '--coverageReporters=text');
      const [plain, enforced] = [await project.node(NEWEST, covered), await project.enforced(NEWEST, covered)];
      assert.match(plain.stdout, /unit\.js +\| +100 \| +50/, plain.stderr);
      assert.deepEqual([enforced.status, summary(enforced), enforced.stdout], [0, summary(plain), plain.stdout]);
      const modules = await project.enforced(NEWEST, ESM);
      assert.match(summary(modules), /Tests: +3 passed/, modules.stderr);

      const styles = jest('--runInBand', 'checks/css');
      assert.deepEqual(refusals(await project.enforced(NEWEST, styles)), ['transformed/style.css has no hash']);
      await project.command(['learn', '--', NEWEST.binary, ...styles]);
      await project.generate();
      const learned = await project.enforced(NEWEST, styles);
      assert.equal(learned.status, 0, learned.stderr);

      for (const changed of ['plain', 'transformed', 'mocked', 'replaced', 'esm']) {
        project.append(`node_modules/${changed}/index.js`, EVIL);
      }
      project.write({
        ...pkg('late', EVIL),
        'checks/cjs/late.js': loads('late'),
        'node_modules/data/data.json': { n: 2 },
        'node_modules/described/package.json': { name: 'described', version: '2.0.0' },
        'node_modules/esm/empty.wasm': WASM_WITH_SECTION,
        'node_modules/latin/index.js': Buffer.from('// caf\xe8\n', 'latin1'),
      });
      // This run puts the changed code in Jest's cache.
      assert.ok(ranEvil(await project.node(NEWEST, jest('--runInBand', 'checks/cjs'))));
      const runs = [
        ...NODES.map((node) => [node, ['--runInBand'], 'require']),
        [NODES[0], ['--maxWorkers=2', '--no-cache'], 'loader'],
        [NEWEST, ['--maxWorkers=2', '--workerThreads', '--no-cache', '--transform={}'], 'import'],
      ];
      for (const [node, flags, mode] of runs) {
        const run = await project.enforced(node, jest(...flags, 'checks/cjs'), { mode });
        const expected = [
          'data/data.json does not match',
          'described/package.json does not match',
          'late/index.js has no hash',
          'latin/index.js does not match',
          'mocked/index.js does not match',
          'plain/index.js does not match',
          'transformed/index.js does not match',
        ];
        assert.deepEqual(refusals(run), expected, run.stderr);
        assert.match(summary(run), /Test Suites: 7 failed, 2 passed/);
        assert.ok(!ranEvil(run));
      }
      for (const node of [NODES[0], NEWEST]) {
        const run = await project.enforced(node, ESM);
        const expected = ['esm/empty.wasm', 'esm/index.js', 'plain/index.js'].map((file) => `${file} does not match`);
        assert.deepEqual(refusals(run), expected, run.stderr);
        assert.ok(!ranEvil(run));
      }
    });
  });
}
