'use strict';
// About a hundred popular server packages, after one `generate`. A refusal that a package swallows is a fault too.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { NEWEST, NODES, Project } = require('../support/project.js');
const { dependencies } = require('../installs/servers/package.json');

const FILES = {
  'all.mjs': Object.keys(dependencies)
    .map((name) => `await import('${name}').catch((e) => console.log('${name}', e.code));`)
    .join('\n'),
  'pdf.js':
    "const doc = new (require('pdfkit'))(); doc.once('data', (bytes) => console.log(bytes.toString('latin1', 0, 4))).text('hello').end();",
  'a.proto': 'syntax = "proto3"; message Greeting { string text = 1; }',
  'proto.js': `const Greeting = require('protobufjs').loadSync('a.proto').lookupType('Greeting');
    console.log(Greeting.decode(Greeting.encode({ text: 'hello' }).finish()).text);`,
  'apollo.mjs': `import { ApolloServer } from '@apollo/server'; import { startStandaloneServer } from '@apollo/server/standalone';
    const server = new ApolloServer({ typeDefs: 'type Query { hello: String }', resolvers: { Query: { hello: () => 'world' } } });
    const { url } = await startStandaloneServer(server, { listen: { host: '127.0.0.1', port: 0 } });
    const response = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"query":"{hello}"}' });
    console.log((await response.json()).data.hello); await server.stop();`,
};
const PRINTS = { 'pdf.js': '%PDF', 'proto.js': 'hello', 'apollo.mjs': 'world' };

for (const flags of [[], ['--globals']]) {
  it(`popular server packages meet no refusal after ${['generate', ...flags].join(' ')}`, async (t) => {
    const project = Project.from(t, 'test/installs/servers', { ...FILES, 'policy.override.json': { onerror: 'log' } });
    const { manifest } = await project.generate(...flags);
    const rights = Object.entries(manifest.scopes)
      .filter(([key, scope]) => key.includes('/node_modules/') && !scope.cascade)
      .map(([, scope]) => scope.globals);
    const share = (test) => rights.filter(test).length / rights.length;
    t.diagnostic(
      `${rights.length} packages, ${share((each) => !each)} with no right, ${share((each) => each?.env === true)} with all variables`,
    );
    assert.ok(share((each) => !each) >= 0.75 && share((each) => each?.env === true) <= 0.1);
    for (const node of [NODES[1], NEWEST]) {
      const [plain, { stdout, stderr, status }] = await Promise.all([
        project.node(node, ['all.mjs']),
        project.enforced(node, ['all.mjs']),
      ]);
      assert.deepEqual(
        stderr.split('\n').filter((line) => line.includes('ERR_')),
        [],
        node.version,
      );
      assert.deepEqual({ stdout, status }, { stdout: plain.stdout, status: 0 }, node.version);
    }

    await project.write({ 'policy.override.json': { onerror: 'exit' } }).generate(...flags);
    for (const node of NODES) {
      for (const [file, line] of Object.entries(PRINTS)) {
        // pdfkit requires an ES module, which a policy refuses on Node 20.
        if (file === 'pdf.js' && node.major === 20) continue;
        const { lines, stderr, status } = await project.enforced(node, [file]);
        assert.deepEqual({ lines, status }, { lines: [line], status: 0 }, `Node ${node.version}, ${file}\n${stderr}`);
      }
    }
  });
}
