'use strict';
// Under the set-up that the README advises, a test runner passes and fails what it does in plain Node.
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const { EVIL, NEWEST, NODES, Project } = require('../support/project.js');

const env = { NO_COLOR: '1', GREETING: 'real' };
const bin = (name, ...args) => [`node_modules/.bin/${name}`, ...args];
const FROM_22 = NODES.filter(({ major }) => major >= 22);
const UNIT = `exports.greet = (loud) => (loud ? 'LOUD' : process.env.GREETING);
exports.get = async () => (await fetch('data:,real')).text();`;

/** Each suite replaces `fetch` and a variable in the runner's own way. Its last test fails if FAIL is set. */
const suite = (head, test, { stubFetch, spyOnFetch, stubEnv, restore }) => `${head}
  const fake = async () => new Response('fake');
  ${test}('stubs fetch', async (t) => { ${stubFetch}; assert.equal(await unit.get(), 'fake'); ${restore}; });
  ${test}('spies on fetch', async (t) => { ${spyOnFetch}; assert.equal(await unit.get(), 'real'); assert.equal(calls(), 1); ${restore}; });
  ${test}('stubs the environment', (t) => { ${stubEnv}; assert.equal(unit.greet(), 'fake'); ${restore}; });
  ${test}('has them back', async (t) => { assert.equal(unit.greet() + (await unit.get()), 'realreal'); });
  ${test}('may fail', (t) => { assert.equal(process.env.FAIL, undefined); });`;

const COMMONJS = "const assert = require('node:assert'), unit = require('../unit.js');";
const ESM = "import assert from 'node:assert'; import unit from '../unit.js';";
const SINON = {
  stubFetch: "sinon.stub(globalThis, 'fetch').callsFake(fake)",
  spyOnFetch: "const spy = sinon.spy(globalThis, 'fetch'), calls = () => spy.callCount",
  stubEnv: "sinon.stub(process, 'env').value({ GREETING: 'fake' })",
  restore: 'sinon.restore()',
};
const JEST = suite(COMMONJS, 'test', {
  stubFetch: "jest.spyOn(globalThis, 'fetch').mockImplementation(fake)",
  spyOnFetch: "const spy = jest.spyOn(globalThis, 'fetch'), calls = () => spy.mock.calls.length",
  stubEnv: "jest.replaceProperty(process, 'env', { GREETING: 'fake' })",
  restore: 'jest.restoreAllMocks()',
}).replaceAll('(t)', '()');
const FILES = {
  'unit.js': UNIT,
  'jest/a.test.js': JEST,
  'jest/b.test.js': JEST,
  'checks/vitest.test.mjs': suite(`${ESM} import { test, vi } from 'vitest';`, 'test', {
    stubFetch: "vi.stubGlobal('fetch', fake); vi.stubGlobal('process', { ...process, platform: 'other' })",
    spyOnFetch: "const spy = vi.spyOn(globalThis, 'fetch'), calls = () => spy.mock.calls.length",
    stubEnv: "vi.spyOn(process, 'env', 'get').mockReturnValue({ GREETING: 'fake' })",
    restore: 'vi.restoreAllMocks(); vi.unstubAllGlobals()',
  }),
  'checks/mocha.js': suite(`${COMMONJS} const sinon = require('sinon');`, 'it', SINON).replaceAll('(t)', '()'),
  'checks/ava.mjs': suite(`${ESM} import test from 'ava'; import sinon from 'sinon';`, 'test.serial', SINON).replaceAll(
    '(t) => {',
    '(t) => { t.pass();',
  ),
  'checks/node.js': suite(`${COMMONJS} const { test } = require('node:test');`, 'test', {
    stubFetch: "t.mock.method(globalThis, 'fetch', fake)",
    spyOnFetch: "const spy = t.mock.method(globalThis, 'fetch'), calls = () => spy.mock.callCount()",
    stubEnv: "const { env } = process; process.env = { GREETING: 'fake' }; t.after(() => { process.env = env; })",
    restore: '',
  }),
};

const jest = (flag, install) => ({
  install,
  args: bin('jest', '--no-cache', '--no-watchman', '--testRegex=jest/.*test', flag),
  counts: /^Tests: .*/gm,
  victim: 'node_modules/jest-runner/build/index.js',
});
/** `counts` finds the figures in the output, and `victim` is a file whose change must be refused. */
const RUNNERS = {
  'Jest 29 in one process': jest('--runInBand', 'jest-29'),
  'Jest 29 with workers': jest('--maxWorkers=2', 'jest-29'),
  'Jest 30 in one process': jest('--runInBand'),
  'Jest 30 with workers': jest('--maxWorkers=2'),
  vitest: {
    args: bin('vitest', 'run', 'checks/vitest'),
    counts: /^ +Tests .*/gm,
    victim: 'node_modules/vitest/vitest.mjs',
    nodes: FROM_22,
  },
  'Mocha with sinon': { args: bin('mocha', 'checks/mocha.js'), counts: /\d+ (passing|failing)/g, nodes: FROM_22 },
  'AVA with sinon': { args: bin('ava', 'checks/ava.mjs'), counts: /\d+ tests? (passed|failed)/g, nodes: FROM_22 },
  'node --test with coverage': {
    args: ['--test', '--test-reporter=tap', '--experimental-test-coverage', 'checks/node.js'],
    counts: /^# (pass|fail|.*unit\.js +\|) .*/gm,
  },
};

describe('as in plain Node', { concurrency: 2 }, () => {
  for (const [name, runner] of Object.entries(RUNNERS)) {
    const { install = 'test-runners', args, counts, victim = 'unit.js', nodes = NODES } = runner;
    it(name, async (t) => {
      const project = Project.from(t, `test/installs/${install}`, FILES);
      await project.generate('--globals');
      const outcome = ({ status, stdout, stderr }) => ({
        status,
        counts: (stdout + stderr).match(counts)?.map((line) => line.replace(/ +/g, ' ')),
      });
      for (const node of nodes) {
        for (const FAIL of [undefined, '1']) {
          const options = { env: { ...env, FAIL } };
          const plain = await project.node(node, args, options);
          assert.deepEqual([plain.status !== 0, Boolean(outcome(plain).counts)], [Boolean(FAIL), true], plain.stderr);
          const enforced = await project.enforced(node, args, options);
          assert.deepEqual(outcome(enforced), outcome(plain), `${node.version}\n${enforced.stdout}${enforced.stderr}`);
        }
      }
      const { status, stdout, stderr } = await project.append(victim, EVIL).enforced(NEWEST, args, { env });
      assert.notEqual(status, 0);
      assert.match(stdout + stderr, new RegExp(`${victim} does not match its hash`));
    });
  }

  it('lodash and Express', async (t) => {
    const project = Project.from(t, 'test/installs/test-runners', {
      'server.js': `const _ = require('lodash'), express = require('express');
        const server = express().use(express.json()).post('/', ({ body }, response) => {
          const copies = [_.clone(body), _.cloneDeep(body), _.assign({}, body), _.mapValues(body)];
          response.json([...copies.map((copy) => copy.isAdmin ?? null), _.isNative(Object.defineProperty), _.clone(process).env.GREETING]);
        }).listen(0, '127.0.0.1', async () => {
          const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"__proto__":{"isAdmin":true}}' };
          console.log(await (await fetch('http://127.0.0.1:' + server.address().port, request)).text());
          server.close().closeAllConnections();
        });`,
    });
    await project.generate('--globals');
    for (const node of NODES) {
      for (const { lines, stderr } of [
        await project.node(node, ['server.js'], { env }),
        await project.enforced(node, ['server.js'], { env }),
      ]) {
        assert.deepEqual(lines, ['[null,null,null,null,true,"real"]'], stderr);
      }
    }
    for (const victim of ['node_modules/express/lib/response.js', 'node_modules/lodash/lodash.js']) {
      const { stdout, stderr } = await project.append(victim, EVIL).enforced(NEWEST, ['server.js'], { env });
      assert.deepEqual([stdout, stderr.includes(`${victim} does not match its hash`)], ['', true]);
    }
  });
});
