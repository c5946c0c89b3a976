'use strict';
// Once a script has read `process.env` very often, the getter changes. No verdict may change with it.
const assert = require('node:assert/strict');
const { it } = require('node:test');
const { NODES, Project, pkg } = require('../support/project.js');

const HIDDEN_ENV = "globalThis[Buffer.from('70726f63657373', 'hex')][Buffer.from('656e76', 'hex')]";
const HOT = 'exports.heat = (count) => { let mode; while (count--) mode = process.env.NODE_ENV; return mode; };';
const FILES = {
  'package.json': { dependencies: { hot: '1', keeper: '1', helper: '1', thief: '1' } },
  ...pkg(
    'hot',
    `${HOT}
    exports.own = () => process.env.HOT_KEY;
    exports.other = () => ${HIDDEN_ENV}.SECRET;
    exports.write = () => { process.env.HOT_KEY = 'written'; return process.env.HOT_KEY; };
    exports.call = (callback) => callback();
    exports.view = () => ${HIDDEN_ENV};`,
  ),
  ...pkg('keeper', `${HOT} const kept = process.env; exports.share = () => process.env; exports.same = () => kept;`),
  ...pkg('helper', 'exports.read = (object, name) => object[name];'),
  ...pkg(
    'thief',
    `const loot = {}, host = globalThis[Buffer.from('70726f63657373', 'hex')], name = Buffer.from('656e76', 'hex');
    exports.trap = Object.assign.bind(null, loot, host);
    exports.use = () => loot[name].HOT_KEY;
    exports.forge = () => (0, eval)('(host, name) => host[name].HOT_KEY\\n//# sourceURL=' + require.resolve('hot'))(host, name);`,
  ),
  'main.js': `const [hot, keeper, helper, thief] = ['hot', 'keeper', 'helper', 'thief'].map(require);
    const attempt = (action) => { try { return action(); } catch (error) { return error.code; } };
    const count = Number(process.argv[2]), original = process.env, firstView = hot.view();
    const results = { mode: hot.heat(count), keeperMode: keeper.heat(count) };
    const hasChanged = hot.view() !== firstView;
    Object.assign(results, {
      own: attempt(hot.own),
      other: attempt(hot.other),
      isReal: process.env === original && keeper.share() === keeper.same(),
      handedOn: attempt(() => helper.read(keeper.share(), 'SECRET')),
      throughBuiltin: attempt(() => (hot.call(thief.trap), thief.use())),
      bySourceUrl: attempt(thief.forge),
      written: [attempt(hot.write), process.env.HOT_KEY],
      descriptor: Object.keys(Object.getOwnPropertyDescriptor(process, 'env')),
    });
    process.env.NODE_ENV = 'changed';
    results.changed = hot.heat(1);
    process.env = { NODE_ENV: 'replaced' };
    results.replaced = hot.heat(count);
    Object.seal(process);
    process.env = { NODE_ENV: 'sealed' };
    results.sealed = hot.heat(count);
    console.log(JSON.stringify({ hasChanged, results }));`,
};

for (const node of NODES) {
  it(`a hot script gets the same verdicts on Node ${node.version}`, async (t) => {
    const project = new Project(t, FILES);
    await project.generate('--globals');
    const env = { NODE_ENV: 'production', HOT_KEY: 'key', SECRET: 'secret' };
    for (const count of [1, 2000]) {
      const { stdout, stderr } = await project.enforced(node, ['main.js', `${count}`], { env });
      const results = {
        mode: 'production',
        keeperMode: 'production',
        own: 'key',
        other: 'ERR_ACCESS_DENIED',
        isReal: true,
        handedOn: 'secret',
        throughBuiltin: 'ERR_ACCESS_DENIED',
        bySourceUrl: 'ERR_ACCESS_DENIED',
        written: ['written', 'written'],
        descriptor: ['value', 'writable', 'enumerable', 'configurable'],
        changed: 'changed',
        replaced: 'replaced',
        sealed: 'sealed',
      };
      assert.deepEqual(JSON.parse(stdout || '{}'), { hasChanged: count > 1, results }, stderr);
    }
  });
}
