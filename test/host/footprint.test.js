'use strict';
// Checks that docs/footprint.md lists exactly the properties in which a program can see the hook.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { it } = require('node:test');
const { isDeepStrictEqual } = require('node:util');
const { MODES, NODES, Project, home } = require('../support/project.js');

/** The names in the first column of each table, keyed by the table's heading. */
const LISTED = Object.fromEntries(
  fs
    .readFileSync(path.join(home, 'docs/footprint.md'), 'utf8')
    .split(/^## /m)
    .map((section) => {
      const cells = section.match(/^\| `[^|]*/gm) ?? [];
      return [section.split('\n')[0], cells.flatMap((cell) => cell.match(/(?<=`)[\w.()-]+(?=`)/g))];
    }),
);
const ALWAYS = LISTED['Always'];
const WITH_GUARD = LISTED['With the guard on globals'];
const WITH_CACHE = LISTED['With the compile cache'];
const WITH_LISTS = LISTED['With outbound lists'];
const isNative = (text) => /\[native code\] \}$/.test(text);

it('each difference from plain Node is listed, and each that is listed is one', async (t) => {
  const source = fs.readFileSync(path.join(__dirname, '../support/footprint.js'), 'utf8');
  const project = new Project(t, { 'package.json': {}, 'main.js': source });
  const seen = new Set();

  async function assertListed(listed, node, options) {
    const flags = node.major > 20 ? ['--experimental-eventsource'] : [];
    const runs = [
      await project.node(node, ['--no-warnings', ...flags, 'main.js']),
      await project.enforced(node, [...flags, 'main.js'], options),
    ];
    const [plain, enforced] = runs.map(({ stdout, stderr }) => JSON.parse(stdout || assert.fail(stderr)));
    const differing = Object.keys({ ...plain, ...enforced }).filter(
      (name) => !isDeepStrictEqual(plain[name], enforced[name]),
    );
    const context = `Node ${node.version} ${JSON.stringify(options)}`;
    assert.deepEqual(
      differing.filter((name) => !listed.includes(name)),
      [],
      context,
    );
    for (const name of differing.filter((each) => plain[each] && enforced[each])) {
      const [before, after] = [plain[name].shown, enforced[name].shown];
      const attributes = ({ configurable, enumerable }) => ({ configurable, enumerable });
      assert.deepEqual(attributes(after), attributes(before), `${name}, ${context}`);
      assert.equal(isNative(after.value), isNative(before.value), `${name}, ${context}`);
      // Node 20 has accessors of its own for the globals that it loads lazily.
      if ('value' in before) assert.equal(after.writable, before.writable, `${name}, ${context}`);
    }
    differing.forEach((name) => seen.add(name));
  }

  await project.generate();
  for (const node of NODES) await assertListed(ALWAYS, node, {});
  await project.generate('--globals');
  for (const node of NODES) {
    for (const mode of Object.keys(MODES)) await assertListed([...ALWAYS, ...WITH_GUARD], node, { mode });
  }
  for (const node of NODES.filter(({ major }) => major > 20)) {
    await project.command(['warm', '--cache', 'app.cache', '--', node.binary, 'main.js']);
    await assertListed([...ALWAYS, ...WITH_GUARD, ...WITH_CACHE], node, { env: { POLICY_HOOK_CACHE: 'app.cache' } });
  }
  await project.write({ 'policy.override.json': { outbound: { hosts: [], programs: [] } } }).generate('--no-globals');
  for (const node of NODES) await assertListed([...ALWAYS, ...WITH_LISTS], node, {});
  assert.deepEqual(seen, new Set([...ALWAYS, ...WITH_GUARD, ...WITH_CACHE, ...WITH_LISTS]));
});
