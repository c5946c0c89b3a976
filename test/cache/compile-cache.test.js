'use strict';
// `policy-hook warm` and POLICY_HOOK_CACHE.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { describe, it } = require('node:test');
const { crc32 } = require('node:zlib');
const { RELEASES, nodeRelease } = require('../../scripts/provision.js');
const { CACHE, CACHED, WITH_CACHE, start, warm, warmed } = require('../support/cache.js');
const {
  EVIL,
  INTEGRITY,
  MODES,
  NEWEST,
  NODES,
  Project,
  home,
  integrityOf,
  signalWhenReady,
} = require('../support/project.js');

const OPEN = { scopes: { '': { integrity: true, dependencies: true } } };

async function assertUnused(project, node, cause, lines, ...rest) {
  const result = await start(project, node, ...rest);
  assert.deepEqual(
    { lines: result.lines, accepted: result.accepted, count: result.warnings.length },
    { lines, accepted: [], count: 1 },
  );
  assert.match(result.warnings[0], /the compile cache \S*app\.cache is not used/);
  assert.match(result.warnings[0], cause);
}

const bytesOf = (project) => fs.readFileSync(project.path(CACHE));
/** A function whose code is some kilobytes, and which V8 compiles only when it is called. */
const large = (name) =>
  `function ${name}(x) { ${Array.from({ length: 400 }, (_, i) => `x = Math.max(x, ${i});`).join('')} }`;

for (const node of WITH_CACHE) {
  describe(`on Node ${node.major}`, () => {
    it('gives V8 the code of every kind of module, in workers and children too, and a start writes nothing', async (t) => {
      const project = await warmed(t, node, {
        'main.js': `require('./required.mjs'); require('./untyped.js');
          import('./imported.mjs').then(() => new (require('worker_threads').Worker)('./worker.js').on('exit', () => require('child_process').fork('./child.js', { cwd: '.', env: { NODE_DEBUG_NATIVE: process.env.NODE_DEBUG_NATIVE } })));`,
        'required.mjs': "console.log('required');",
        'untyped.js': "export {}; console.log('untyped');",
        'imported.mjs': "\ufeffimport './common.cjs'; await 1; console.log('imported');",
        'common.cjs': "#!/usr/bin/env node\nconsole.log('commón');",
        'worker.js': "require('fs').writeSync(1, 'worker\\n');",
        'child.js': "console.log('child');",
      });
      const before = [bytesOf(project), project.read('policy.json'), fs.readdirSync(project.root)];
      assert.deepEqual(JSON.parse(before[1]).compileCache, { './app.cache': integrityOf(before[0]) });
      for (const mode of Object.keys(MODES)) {
        const { lines, accepted, warnings } = await start(project, node, ['main.js'], { mode });
        assert.deepEqual(
          { lines, warnings },
          { lines: ['required', 'untyped', 'commón', 'imported', 'worker', 'child'], warnings: [] },
        );
        const all = ['child.js', 'common.cjs', 'imported.mjs', 'main.js', 'required.mjs', 'untyped.js', 'worker.js'];
        assert.deepEqual(accepted, all, mode);
      }
      assert.deepEqual([bytesOf(project), project.read('policy.json'), fs.readdirSync(project.root)], before);
    });

    for (const main of ['main.js', 'main.mjs']) {
      it(`runs ${main} once, stores the functions that ran, and adds those of a later run`, async (t) => {
        const source = `${large('a')} ${large('b')} ({ a, b })[process.argv[2]]?.(1); console.log('ran');`;
        const project = await warmed(t, node, { [main]: source }, [main]);
        const sizes = [bytesOf(project).length];
        for (const name of ['a', 'b', 'none']) {
          assert.deepEqual((await warm(project, node, [main, name])).lines, ['ran']);
          sizes.push(bytesOf(project).length);
        }
        assert.deepEqual(
          sizes.slice(1).map((size, i) => size - sizes[i] > 3000),
          [true, true, false],
          `${sizes}`,
        );
        assert.ok(sizes[3] >= sizes[2]);
        assert.deepEqual((await start(project, node, [main, 'a'])).accepted, [main]);
      });
    }

    it('runs no forged entry, though V8 and Node would take it', async (t) => {
      const [good, evil] = ['console.log("good");', EVIL];
      const project = await warmed(t, node, { 'main.js': evil });
      const forged = bytesOf(project);
      const checksumOf = (source) => Buffer.from(Uint32Array.of(crc32(source)).buffer);
      checksumOf(good).copy(forged, forged.indexOf(checksumOf(evil)));
      forged.write(integrityOf(good), forged.indexOf(integrityOf(evil)));
      await project.write({ 'main.js': good }).generate();
      await warm(project, node);
      const [approved, genuine] = [project.read('policy.json'), integrityOf(bytesOf(project))];

      project.write({ [CACHE]: forged, 'policy.json': approved.replace(genuine, integrityOf(forged)) });
      assert.deepEqual((await start(project, node)).lines, ['EVIL']);
      project.write({ 'policy.json': approved });
      await assertUnused(project, node, /does not match its hash/, ['good']);
      // Nor does the next `warm` carry it over.
      assert.deepEqual((await warm(project, node)).lines, ['good']);
      const { lines, accepted } = await start(project, node);
      assert.deepEqual({ lines, accepted }, { lines: ['good'], accepted: ['main.js'] });
    });

    it('keeps stack traces, source maps, import() and coverage as they are', async (t) => {
      const map = { version: 3, sources: ['mapped.ts'], names: [], mappings: 'AAUA' };
      const project = await warmed(t, node, {
        'main.js': `const m = require('module'); console.log(m.getCompileCacheDir(), require('./mapped.js')());
          import('./view.mjs').then(({ trace }) => console.log(trace(), import('./missing.js').catch((e) => console.log(e.code)) && ''));`,
        'mapped.js': `module.exports = (x) => x ? 0 : new Error().stack;\n//# sourceMappingURL=data:application/json;base64,${btoa(JSON.stringify(map))}`,
        'view.mjs': 'export const trace = () => new Error(import.meta.url).stack;',
      });
      const args = ['--enable-source-maps', 'main.js'];
      const [uncached, cached] = [await project.enforced(node, args), await start(project, node, args)];
      assert.match(uncached.stdout, /mapped\.ts:11:1[^]*view\.mjs:1:28[^]*ERR_MODULE_NOT_FOUND/);
      assert.deepEqual([cached.stdout, cached.accepted], [uncached.stdout, ['main.js', 'mapped.js', 'view.mjs']]);

      const coverage = async (folder, env) => {
        await project.enforced(node, ['main.js'], { env: { NODE_V8_COVERAGE: project.path(`../${folder}`), ...env } });
        const { result } = JSON.parse(project.read(`../${folder}/${fs.readdirSync(project.path(`../${folder}`))[0]}`));
        return result.find(({ url }) => url.endsWith('mapped.js')).functions;
      };
      const counted = await coverage('plain');
      assert.ok(counted.some(({ ranges }) => ranges.length > 1));
      assert.deepEqual(await coverage('cached', CACHED), counted);
    });

    it('stores what a server had when it was stopped, and a worker that was cut short', async (t) => {
      const project = new Project(t, {
        'main.js':
          "const w = new (require('worker_threads').Worker)('./worker.js').on('message', () => w.terminate().then(() => console.log('up'))); setInterval(() => {}, 1000);",
        'worker.js': "require('worker_threads').parentPort.postMessage(1); for (;;);",
        'both.js': "require('./main.js'); process.on('SIGINT', () => process.exit(3));",
      });
      await project.generate();
      for (const [entry, status] of [
        ['main.js', 130],
        ['both.js', 3],
      ]) {
        project.write({ [CACHE]: null });
        assert.equal((await warm(project, node, [entry], { started: signalWhenReady('SIGINT') })).status, status);
        const { accepted } = await start(project, node, ['main.js'], { started: signalWhenReady('SIGKILL') });
        assert.deepEqual(accepted, ['main.js', 'worker.js']);
      }
    });
  });
}

it('stores all modules though Ctrl-C comes twice, as it does under npm', async (t) => {
  const names = Array.from({ length: 200 }, (_, i) => `./m${i}.js`);
  const project = new Project(t, {
    ...Object.fromEntries(names.map((name) => [name, '1;'])),
    'main.js': `${names.map((name) => `require('${name}');`).join('')} setInterval(() => {}, 1000); console.log('up');`,
  });
  await project.generate();
  function started(child) {
    child.stdout.once('data', () => {
      const timer = setInterval(() => child.kill('SIGINT'), 3);
      child.once('exit', () => clearInterval(timer));
    });
  }
  assert.match((await warm(project, NEWEST, ['main.js'], { started })).stderr, /Stored the code of 201 modules/);
});

describe('a cache that cannot be used', () => {
  const FILES = { 'main.js': "console.log('one');" };

  it('is named once with its cause, and `warm` repairs it', async (t) => {
    const project = await warmed(t, NEWEST, FILES);
    const cases = [
      [/damaged/, () => project.write({ [CACHE]: bytesOf(project).subarray(0, -9) })],
      [/damaged/, () => project.write({ [CACHE]: bytesOf(project).fill(0, 0, 9) })],
      [/damaged/, () => project.write({ [CACHE]: '' })],
      [/cannot be read/, () => project.write({ [CACHE]: null })],
      [/no hash for it/, () => project.generate()],
      [/another directory/, () => fs.renameSync(project.root, (project.root += '-moved'))],
    ];
    for (const [cause, spoil] of cases) {
      await spoil();
      await assertUnused(project, NEWEST, cause, ['one']);
      await warm(project, NEWEST);
      const { accepted, warnings } = await start(project, NEWEST);
      assert.deepEqual({ accepted, warnings }, { accepted: ['main.js'], warnings: [] }, `${cause}`);
    }
  });

  it('is one from another Node, or for other flags, until it is warmed for those too', async (t) => {
    const project = await warmed(t, NEWEST, FILES);
    const others = [
      [nodeRelease(RELEASES[1]), ['main.js'], /another Node release \(v26/],
      [NEWEST, ['--no-lazy', 'main.js'], /other V8 flags/],
    ];
    for (const [node, args, cause] of others) {
      await assertUnused(project, node, cause, ['one'], args);
      await warm(project, node, args);
    }
    for (const [node, args] of [...others, [NEWEST, ['main.js']]]) {
      assert.deepEqual((await start(project, node, args)).accepted, ['main.js']);
    }
  });

  it('is any on Node 20, under the permission model, or where Node is told to have none', async (t) => {
    const project = await warmed(t, NEWEST, FILES);
    await assertUnused(project, NODES[0], /needs Node 22/, ['one']);
    const permission = ['--permission', '--allow-addons', `--allow-fs-read=${home}`, `--allow-fs-read=${project.root}`];
    await assertUnused(project, NEWEST, /--permission/, ['one'], [...permission, 'main.js']);
    await assertUnused(project, NEWEST, /NODE_DISABLE/, ['one'], ['main.js'], {
      env: { NODE_DISABLE_COMPILE_CACHE: '1' },
    });
    const { status, stderr } = await warm(project, NODES[0]);
    assert.equal(status, 2);
    assert.match(stderr, /needs Node 22/);
  });

  it('does not stand in for a source of the same length', async (t) => {
    const project = await warmed(t, NEWEST, FILES);
    const swapped = "console.log('two');";
    const approved = project.read('policy.json');
    const refused = await start(project.write({ 'main.js': swapped }), NEWEST);
    assert.deepEqual([refused.lines, refused.stderr.includes(INTEGRITY)], [[], true]);
    const { compileCache } = JSON.parse(approved);
    const manifests = [
      approved.replace(integrityOf(FILES['main.js']), integrityOf(swapped)),
      approved.replace(integrityOf(FILES['main.js']), `$& ${integrityOf(swapped)}`),
      { ...JSON.parse(approved), onerror: 'log' },
      { ...OPEN, compileCache },
    ];
    for (const manifest of manifests) {
      await assertUnused(project.write({ 'policy.json': manifest }), NEWEST, /stale for .*main\.js/, ['two']);
    }
  });
});

it('checks the code of a large cache again when it reads it', async (t) => {
  const project = await warmed(t, NEWEST, {
    'a.js': `module.exports = '${'x'.repeat(1 << 20)}';`,
    'main.js': `const fs = require('fs'), bytes = process.argv[2] && fs.readFileSync('app.cache');
      if (process.argv[2] === 'replace') fs.rmSync('app.cache');
      if (bytes) fs.writeFileSync('app.cache', bytes.toString('latin1').replaceAll('reviewed', 'tampered'), 'latin1');
      require('./a.js'); require('./z.js');`,
    'z.js': "console.log('reviewed');",
  });
  const cache = bytesOf(project);
  const replaced = await start(project, NEWEST, ['main.js', 'replace']);
  assert.deepEqual(
    [replaced.lines, replaced.accepted, replaced.warnings],
    [['reviewed'], ['a.js', 'main.js', 'z.js'], []],
  );
  const changed = await start(project.write({ [CACHE]: cache }), NEWEST, ['main.js', 'change']);
  assert.deepEqual([changed.lines, changed.accepted], [['reviewed'], ['a.js', 'main.js']]);
  assert.match(changed.warnings.join(), /it has changed since the start/);
});

it('passes by a cache of many modules that are too small to gain by it', async (t) => {
  const names = Array.from({ length: 100 }, (_, at) => `${at}.js`);
  const project = new Project(t, {
    'package.json': {},
    'main.js': `${names.map((name) => `require('./${name}');`).join('')} console.log('ran');`,
    ...Object.fromEntries(names.map((name) => [name, 'exports.a = 1;'])),
  });
  await project.generate();
  assert.match((await warm(project, NEWEST)).stderr, /the cache will not be used/);
  const { lines, accepted, warnings } = await start(project, NEWEST);
  assert.deepEqual({ lines, accepted, warnings }, { lines: ['ran'], accepted: [], warnings: [] });
});

it('runs the code that was checked, whatever happens to the cache afterwards', async (t) => {
  const project = await warmed(t, NEWEST, {
    'main.js':
      "if (process.argv[2]) require('fs').writeFileSync('app.cache', 'gone'); setTimeout(() => require('./late.js'), 20);",
    'late.js': "console.log('late');",
  });
  const { lines, accepted } = await start(project, NEWEST, ['main.js', 'spoil']);
  assert.deepEqual({ lines, accepted }, { lines: ['late'], accepted: ['late.js', 'main.js'] });
});

it(
  "keeps Node's folder to itself, and removes it once loading pauses or the process ends",
  { skip: process.platform !== 'linux' },
  async (t) => {
    const project = await warmed(t, NEWEST, {
      'main.js': `const fs = require('fs');
      const links = fs.readdirSync('/proc/self/fd').flatMap((fd) => { try { return fs.readlinkSync('/proc/self/fd/' + fd); } catch { return []; } });
      const folder = links.find((link) => /policy-hook-\\w{16}$/.test(link));
      if (folder) console.log(folder + '\\n' + (fs.statSync(folder).mode & 0o777).toString(8));
      if (process.argv[2] === 'exit') process.exit();
      if (process.argv[2]) console.log(require('./uncached.js') && fs.existsSync(folder));
      setTimeout(() => console.log(fs.existsSync(folder)), 20);`,
      'uncached.js': '',
    });
    assert.deepEqual((await start(project, NEWEST)).lines.slice(1), ['700', 'false']);
    // Nothing can be left there for a module that has no entry.
    assert.deepEqual((await start(project, NEWEST, ['main.js', 'more'])).lines.slice(2), ['false', 'false']);
    const [folder, mode] = (await start(project, NEWEST, ['main.js', 'exit'])).lines;
    assert.deepEqual([mode, fs.existsSync(folder)], ['700', false]);
  },
);

it('leaves off the cache for coverage that a program starts itself', async (t) => {
  const project = await warmed(t, NEWEST, {
    'main.js': `const session = new (require('inspector').Session)(); session.connect();
      if (process.argv[2]) { session.post('Profiler.enable'); session.post('Profiler.startPreciseCoverage', { detailed: true }); }
      require('./counted.js');`,
    'counted.js': '1;',
  });
  assert.deepEqual((await start(project, NEWEST)).accepted, ['counted.js', 'main.js']);
  assert.deepEqual((await start(project, NEWEST, ['main.js', 'count'])).accepted, ['main.js']);
});

it('changes nothing else in the manifest, is covered by its pin, and shows in a diff', async (t) => {
  const project = new Project(t, { 'main.js': '1;' });
  await project.generate();
  const committed = project.read('policy.json');
  const { stderr } = await warm(project, NEWEST, ['main.js'], {
    env: { POLICY_HOOK_INTEGRITY: integrityOf(committed) },
  });
  const { compileCache, ...rest } = JSON.parse(project.read('policy.json'));
  assert.deepEqual([Object.keys(compileCache), rest], [['./app.cache'], JSON.parse(committed)]);
  const pinned = (pin) => start(project, NEWEST, ['main.js'], { env: { POLICY_HOOK_INTEGRITY: pin } });
  assert.deepEqual((await pinned(/sha256-\S+/.exec(stderr)[0])).accepted, ['main.js']);
  assert.equal((await pinned(integrityOf(committed))).status, 1);

  assert.deepEqual(await project.json('check').then(({ clean, warnings }) => [clean, warnings]), [true, []]);
  const { status, stdout } = await project
    .write({ '../old.json': committed })
    .command(['diff', '../old.json', 'policy.json', '--gate']);
  assert.equal(status, 1);
  assert.match(stdout, /compile cache \.\/app\.cache/);
  await project.generate();
  assert.equal(project.read('policy.json'), committed);
});

it('overwrites no other file, and stores nothing of a refused program', async (t) => {
  const project = new Project(t, { 'main.js': '1;', [CACHE]: 'my notes' });
  await project.generate();
  const { status, stderr } = await warm(project, NEWEST);
  assert.deepEqual([status, project.read(CACHE)], [2, 'my notes']);
  assert.match(stderr, /app\.cache.*not a compile cache/);
  assert.equal((await warm(project.write({ [CACHE]: null, 'main.js': EVIL }), NEWEST)).status, 1);
  assert.equal(fs.existsSync(project.path(CACHE)), false);
});

it('opens a manifest that had a field of this name for something else', async (t) => {
  for (const compileCache of [true, 'yes', [1], { a: 1 }]) {
    const project = new Project(t, { 'main.js': "console.log('ran');", 'policy.json': { ...OPEN, compileCache } });
    assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, ['ran']);
  }
});
