'use strict';
// A refusal that the application catches still reaches the log and the diagnostics channel.
const assert = require('node:assert/strict');
const { test } = require('node:test');
const { OPEN, linesOf } = require('../support/outbound.js');
const { NODES, Project, home } = require('../support/project.js');

const SUBSCRIBE = `const seen = [];
  require('diagnostics_channel').subscribe('policy-hook:violation', ({ subject }) => seen.push(subject));`;
const scopes = { './': { integrity: true, dependencies: { diagnostics_channel: true, module: true, os: null } } };
const env = { POLICY_HOOK_LOG: 'log' };

for (const node of NODES) {
  for (const mode of ['require', 'import', 'loader']) {
    test(`a refused import is published before its error, under --${mode} on Node ${node.major}`, async (t) => {
      const main = `${SUBSCRIBE} import('os').catch(() => { console.log(seen.join()); process.exit(); });`;
      const project = new Project(t, { 'main.js': main, 'policy.json': { scopes } });
      const { lines, stderr } = await project.enforced(node, ['main.js'], { mode });
      assert.deepEqual([lines, stderr], [['os'], '']);
    });
  }

  test(`a refused import is published before "exit" ends the process, on Node ${node.major}`, async (t) => {
    const project = new Project(t, {
      'main.js': `const { writeSync } = require('fs');
        require('diagnostics_channel').subscribe('policy-hook:violation', ({ subject }) => writeSync(1, subject));
        import('os');`,
      'policy.json': {
        onerror: 'exit',
        scopes: { './': { integrity: true, dependencies: { diagnostics_channel: true, fs: true } } },
      },
    });
    const { status, stdout } = await project.enforced(node, ['main.js']);
    assert.deepEqual([status, stdout], [1, 'os']);
  });

  test(`a refusal that no rule can lift is logged and published, on Node ${node.major}`, async (t) => {
    const main = `${SUBSCRIBE}
      try { new module.constructor('x')._compile('1', ${JSON.stringify(`${home}/lib/boot.js`)}); } catch {}
      import('node:process', { with: { type: 'policy-hook:shared' } }).catch(() => console.log(JSON.stringify(seen)));`;
    const project = new Project(t, { 'main.js': main, 'policy.json': OPEN });
    const { stdout } = await project.enforced(node, ['main.js'], { env });
    const logged = linesOf(project.read('log'));
    assert.deepEqual(
      logged.map(({ kind, reason }) => `${kind} ${reason}`),
      ['file denied', 'dependency denied'],
    );
    assert.deepEqual(
      JSON.parse(stdout),
      logged.map(({ subject }) => subject),
    );
  });

  test(`a child that is refused for a changed manifest logs it, on Node ${node.major}`, async (t) => {
    const project = new Project(t, {
      'child.js': '',
      'main.js': `require('fs').appendFileSync('policy.json', ' ');
        require('child_process').fork('child.js', { stdio: 'ignore' });`,
      'policy.json': OPEN,
    });
    await project.enforced(node, ['main.js'], { env });
    assert.deepEqual(
      linesOf(project.read('log')).map(({ subject, reason }) => [subject, reason]),
      [['./policy.json', 'changed']],
    );
  });
}
