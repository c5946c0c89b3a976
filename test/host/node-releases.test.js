'use strict';
// Node has changed how it finds its options. On both sides of each change, a program gets the ones that plain Node gives it.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { root } = require('../../scripts/provision.js');
const { NODES_AROUND_CHANGES } = require('../support/nodes.js');
const { NODES, Project } = require('../support/project.js');

const CONFIG = '--experimental-config-file';
const DEFAULT = '--experimental-default-config-file';
const preloading = (name) => ({ nodeOptions: { require: [`./${name}.js`] } });
const preload = (name) => ({ [`${name}.js`]: `globalThis.ran = (globalThis.ran ?? '') + '${name}';` });
const FILES = {
  'package.json': {},
  ...Object.assign({}, ...['a', 'b', 'd', 'e', 'v'].map(preload)),
  'a.json': preloading('a'),
  'b.json': preloading('b'),
  'node.config.json': preloading('d'),
  'e.env': 'NODE_OPTIONS=-r ./e.js',
  'versioned.json': { configs: [22, 24, 26].map((nodeVersion) => ({ nodeVersion, config: preloading('v') })) },
  'permission.json': { permission: { 'allow-fs-read': ['*'], 'allow-worker': true, 'allow-addons': true } },
  'testRunner.json': { testRunner: { 'experimental-test-module-mocks': true } },
  'test.json': { test: { test: false, 'experimental-test-module-mocks': true } },
  'main.js': `const { Worker, isMainThread } = require('worker_threads');
    require('fs').writeSync(1, [globalThis.ran, typeof process.permission, typeof require('node:test').mock.module] + '\\n');
    if (isMainThread && !process.send) {
      new Worker(__filename).on('exit', () => process.permission || require('child_process').fork(__filename, process.argv.slice(2)));
    }`,
};
const COMMAND_LINES = [
  [`${CONFIG}=a.json`, `${CONFIG}=b.json`, 'main.js'],
  [CONFIG, 'main.js', 'main.js'],
  [CONFIG, 'a.json', 'main.js'],
  [`${CONFIG}=a.json`, DEFAULT, 'main.js'],
  ['--config-file', 'a.json', 'main.js'],
  ['--title', 'x', '--no-deprecation', 'main.js', `${CONFIG}=a.json`],
  ['main.js', '--', DEFAULT],
  ['main.js', '--config-file=a.json', '--my-config-file=a.json', '--env-file-path=e.env', '--env_file=e.env'],
  ['--env-file=e.env', `${CONFIG}=a.json`, 'main.js'],
  ...['versioned', 'permission', 'testRunner', 'test'].map((name) => [`${CONFIG}=${name}.json`, 'main.js']),
];

describe("under exec, a program, its worker and its child have plain Node's options", { concurrency: 2 }, () => {
  for (const node of [...NODES, ...NODES_AROUND_CHANGES]) {
    it(`on Node ${node.version}`, async (t) => {
      const project = new Project(t, FILES);
      await project.generate();
      let compared = 0;
      for (const words of COMMAND_LINES) {
        const plain = await project.node(node, words);
        if (plain.status !== 0) continue;
        const { lines, stderr } = await project.command(['exec', '--', node.binary, ...words]);
        assert.deepEqual(
          lines,
          plain.lines,
          `${words.join(' ')}\n${lines.join(' ')}\n${plain.lines.join(' ')}\n${stderr}`,
        );
        assert.doesNotMatch(stderr, /policy-hook: warning/, words.join(' '));
        compared++;
      }
      assert.ok(compared >= 3);
    });
  }
});

it('every option that takes a value is known, so that the script can be told from it', async (t) => {
  const source = fs.readFileSync(path.join(root, 'crates/enforce/src/host/options/command_line.rs'), 'utf8');
  const known = /WITH_VALUE: &str = "([^"]*)"/.exec(source)[1].split(/[\s\\]+/);
  for (const node of NODES) {
    const { stdout } = await new Project(t).node(node, ['--help']);
    const withValue = stdout.match(/^ {2}-[\w, -]+(?==)/gm).flatMap((names) => names.trim().split(', '));
    assert.ok(withValue.length > 30);
    assert.deepEqual(
      withValue.filter((name) => ![...known, CONFIG, DEFAULT].includes(name)),
      [],
      node.version,
    );
  }
});
