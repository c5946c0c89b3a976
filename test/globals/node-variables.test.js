'use strict';
// Node's own reads and writes of the environment are never refused. They are taken from each release's source.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { OLD_NODES } = require('../support/nodes.js');
const { NODES, Project, pkg } = require('../support/project.js');

/** Where Node passes `process.env` on, or computes a name: by script, the scripts that then name its variables. */
const PASSED_ON = {
  http: ['http', 'internal/http'],
  https: ['internal/http'],
  _http_agent: ['internal/http'],
  'internal/http/agent': ['internal/http'],
  'internal/tty': ['internal/tty'],
  // It asks only whether there is such an object.
  'internal/deps/minimatch/index': [],
  // The name begins with "=".
  path: [],
  // `process.execve` lists it for its caller, which needs the whole environment.
  'internal/process/per_thread': [],
};

const withoutComments = (source) => source.replace(/^\s*(\/\/|\/?\*).*/gm, '');

/** Each use as a script and a statement. A script that lists the variables, or passes them on unseen, needs them all. */
function usesIn(natives) {
  const uses = [];
  for (const [script, text] of Object.entries(natives)) {
    const source = withoutComments(text);
    const add = (statement) => uses.push([`node:${script}`, statement]);
    for (const [, deletes, name, assigns] of source.matchAll(
      /(delete )?process\.env\.(\w+)(\s*(?:\?\?|\|\|)?=(?!=))?/g,
    )) {
      add(deletes || assigns ? `delete process.env.${name}` : `process.env.${name}`);
    }
    for (const [, name] of source.matchAll(/\(process\.env, '(\w+)'\)/g)) add(`process.env.${name}`);
    const unnamed = /process\.env\b(?!\.\w|, '\w+'\))|\{[^{}]*\benv\b[^{}]*\} = process\b/;
    if (!unnamed.test(source)) continue;
    if (PASSED_ON[script] === undefined) add('Object.keys(process.env)');
    for (const other of PASSED_ON[script] ?? []) {
      const names = /\benv\.(\w+)|\(env, '([A-Z_]+)'\)|'(\w+)' in env|^ +\['?([A-Z_]+)'?, COLORS/gm;
      for (const match of withoutComments(natives[other] ?? '').matchAll(names)) {
        add(`process.env.${match.slice(1).join('')}`);
      }
    }
  }
  return uses;
}

for (const node of [...NODES, ...OLD_NODES]) {
  it(`Node ${node.version} may use each variable that its source names`, async (t) => {
    const project = new Project(t, {
      'package.json': {},
      'main.js': "require('bare');",
      // Each statement runs under the name of Node's script, for a package that has no grant.
      ...pkg(
        'bare',
        `for (const [filename, statement] of JSON.parse(require('fs').readFileSync('uses.txt'))) {
          try { require('vm').runInThisContext(statement, { filename }); } catch (e) { console.log(filename, statement); }
        }`,
      ),
    });
    await project.generate('--globals');
    const natives = await project.node(node, ['-e', "console.log(JSON.stringify({ ...process.binding('natives') }))"]);
    const uses = usesIn(JSON.parse(natives.stdout));
    assert.ok(uses.length > 50, `${uses.length}`);
    const foreign = [
      ['node:util', 'process.env.SECRET'],
      ['node:util', 'process.env.HTTP_PROXY'],
      ['node:util', 'delete process.env.NODE_OPTIONS'],
    ];
    const { lines, stderr } = await project.write({ 'uses.txt': [...uses, ...foreign] }).enforced(node, ['main.js']);
    assert.deepEqual(
      lines,
      foreign.map((use) => use.join(' ')),
      stderr,
    );
  });
}

it("a proxy from the environment is used, and a package without the grant can log Node's agent", async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'proxy.js': `const server = require('http').createServer((_, response) => response.end('proxied')).listen(0, '127.0.0.1', () => {
        const env = { ...process.env, NODE_USE_ENV_PROXY: '1', HTTP_PROXY: 'http://127.0.0.1:' + server.address().port };
        require('child_process').fork('node_modules/client/index.js', { env }).on('exit', () => server.close());
      });`,
    ...pkg(
      'client',
      `const http = require('http');
      http.get('http://127.0.0.1:1/', (response) => response.on('data', (body) => {
        console.log(String(body), /hunter2/.test(require('util').inspect(http.globalAgent.options) + JSON.stringify(http.globalAgent.options)));
      }));`,
    ),
  });
  await project.generate('--globals');
  for (const node of NODES.filter(({ major }) => major > 20)) {
    const env = { SECRET: 'hunter2', NO_PROXY: undefined, no_proxy: undefined, http_proxy: undefined };
    const { lines, stderr } = await project.enforced(node, ['proxy.js'], { env });
    assert.deepEqual(lines, ['proxied false'], stderr);
  }
});
