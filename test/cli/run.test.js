'use strict';
const assert = require('node:assert/strict');
const { describe, it } = require('node:test');
const {
  EVIL,
  INTEGRITY,

  NODES,
  Project,

  integrityOf,
  probe,
  signalWhenReady,
} = require('../support/project.js');

describe('run', { concurrency: 2 }, () => {
  function project(t, source) {
    const folder = new Project(t, { 'app.js': source, 'pre.js': '', 'bad.js': '' });
    return folder.write({ 'old.json': { resources: folder.pins() }, 'bad.js': EVIL });
  }

  it("takes Node's old flags among its others, and passes the rest on", async (t) => {
    const folder = project(
      t,
      `${probe("require('./bad.js')")}console.log(process.argv.slice(2).join(), typeof gc, require('fs').readFileSync(0, 'utf8')); console.error('err'); process.exitCode = 7;`,
    );
    const pin = integrityOf(folder.read('old.json'), 'sha384');
    const lines = [
      ['--experimental-policy=old.json', `--policy-integrity=${pin}`, '--expose-gc'],
      ['-r', './pre.js', '--expose-gc', '--title', 'x', '--policy', 'old.json'],
    ];
    for (const node of NODES) {
      for (const flags of lines) {
        const result = await folder.command(['run', ...flags, 'app.js', '--policy', 'x', '--help'], {
          node,
          input: 'in',
        });
        assert.deepEqual(
          [result.lines, result.stderr, result.status],
          [[INTEGRITY, '--policy,x,--help function in'], 'err\n', 7],
        );
      }
    }
    const mismatch = await folder.command([
      'run',
      '--policy=old.json',
      `--policy-integrity=${integrityOf('')}`,
      'app.js',
    ]);
    assert.deepEqual([mismatch.stdout, mismatch.status], ['', 1]);
    assert.equal((await folder.command(['run', '--policy=old.json', '--policy-integrity=', 'app.js'])).status, 2);
  });

  it('passes signals through, handled or not', async (t) => {
    const folder = project(
      t,
      "process.on('SIGTERM', () => process.exit(3)); console.log('ready'); setInterval(() => {}, 1000);",
    );
    const stop = (signal) =>
      folder.command(['run', '--policy=old.json', 'app.js'], { started: signalWhenReady(signal) });
    assert.equal((await stop('SIGTERM')).status, 3);
    assert.equal((await stop('SIGINT')).signal, 'SIGINT');
  });
});
