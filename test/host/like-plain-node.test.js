'use strict';
// Programs that once ran differently under the hook, beside other tools and under the outbound lists.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { it } = require('node:test');
const { NEWEST, NODES, PRELOAD, Project } = require('../support/project.js');

const OPEN = { scopes: { '': { integrity: true, dependencies: true } }, dependencies: true };

async function assertSame(project, args, expected) {
  for (const node of NODES) {
    for (const { lines, stderr } of [await project.node(node, args), await project.enforced(node, args)]) {
      assert.deepEqual(lines, expected, stderr);
    }
  }
}

it('a connection to a listed name works while an addon runs the event loop', async (t) => {
  const project = new Project(t, {
    'policy.json': { ...OPEN, outbound: { hosts: ['localhost'] } },
    'pump.c': `extern void *uv_default_loop(void);
      extern int uv_run(void *, int), napi_create_function(void *, const char *, unsigned long, void *, void *, void **);
      static void *pump(void) { uv_run(uv_default_loop(), 1); return 0; }
      void *napi_register_module_v1(void *env) { void *result = 0; napi_create_function(env, "", 0, pump, 0, &result); return result; }`,
    'main.js': `const net = require('net'), pump = require('./pump.node');
      const server = net.createServer().listen(0, '127.0.0.1', () => {
        let outcome;
        net.connect({ host: 'localhost', family: 4, port: server.address().port })
          .on('connect', () => (outcome = 'connected')).on('error', (error) => (outcome = error.code));
        setTimeout(() => (outcome = 'no answer'), 20_000);
        while (outcome === undefined) { pump(); process._tickCallback(); }
        console.log(outcome);
        process.exit();
      });`,
  });
  const flags = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : ['-fPIC'];
  execFileSync('cc', ['-shared', ...flags, '-o', 'pump.node', 'pump.c'], { cwd: project.root });
  await assertSame(project, ['--no-deprecation', 'main.js'], ['connected']);
});

it('a listed symlink to a listed script runs under its own name', async (t) => {
  const project = new Project(t, {
    'policy.json': { ...OPEN, outbound: { programs: ['./pack', './unpack'] } },
    pack: '#!/bin/sh\nbasename "$0"\n',
    unpack: { link: 'pack' },
    'main.js':
      "for (const name of ['./unpack', './pack']) process.stdout.write(require('child_process').execFileSync(name));",
  });
  fs.chmodSync(project.path('pack'), 0o755);
  await assertSame(project, ['main.js'], ['unpack', 'pack']);
});

it('a name that is not valid Punycode is matched as it is written', async (t) => {
  const project = new Project(t, { 'policy.json': { outbound: { hosts: ['*.example.test', 'xn--0.test'] } } });
  const isAllowed = async (host) => (await project.json('explain', '--host', host)).allowed;
  const hosts = ['XN--a.example.test', 'xn--0.test', 'xn--1.test'];
  assert.deepEqual(await Promise.all(hosts.map(isAllowed)), [true, true, false]);
});

it('each variable that makes a Node child load native code needs an entry', async (t) => {
  const names = ['DYLD_FRAMEWORK_PATH', 'DYLD_FALLBACK_LIBRARY_PATH', 'OPENSSL_ENGINES', 'HARMLESS'];
  const project = new Project(t, {
    'policy.json': { ...OPEN, outbound: { programs: [] } },
    'main.js': `for (const name of ${JSON.stringify(names)}) {
      console.log(require('child_process').spawnSync(process.execPath, ['-v'], { env: { [name]: '.' } }).error?.code);
    }`,
  });
  const { lines } = await project.enforced(NEWEST, ['main.js']);
  assert.deepEqual(lines, [...Array(3).fill('ERR_ACCESS_DENIED'), 'undefined']);
});

it('a loader may supply the source of every CommonJS file', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'hooks.mjs': `import fs from 'node:fs';
      export const load = async (url, context, next) => {
        const result = await next(url, context);
        if (result.format === 'commonjs') result.source ??= fs.readFileSync(new URL(url));
        return result;
      };`,
    'setup.mjs': "(await import('node:module')).register('./hooks.mjs', import.meta.url);",
    'main.mjs': "import './legacy.cjs';",
    'legacy.cjs': "console.log('ran');",
  });
  await project.generate();
  await assertSame(project, ['--import', './setup.mjs', 'main.mjs'], ['ran']);
  await assertSame(project, ['--loader', './hooks.mjs', 'main.mjs'], ['ran']);
});

it("a resolver that is preloaded after the hook gets Node's usual options", async (t) => {
  const project = new Project(t, {
    'policy.json': OPEN,
    'resolver.js': `const Module = require('module'), original = Module._resolveFilename;
      Module._resolveFilename = (...args) => (globalThis.options = args[3], original(...args));
      delete require.cache[__filename];`,
    'other.js': '',
    'main.js': "require('./other.js'); console.log(Object.keys(globalThis.options ?? {}).length);",
  });
  await assertSame(project, ['--require', './resolver.js', 'main.js'], ['0']);
  assert.deepEqual((await project.node(NEWEST, ['-r', './resolver.js', '-r', PRELOAD, 'main.js'])).lines, ['0']);
});

it('every command starts a launcher that has no #! line, if it is executable', async (t) => {
  const project = new Project(t, {
    'package.json': {},
    'main.js': "console.log('ran');",
    '../tool/package.json': { name: 'tool' },
    '../tool/start': `exec '${NEWEST.binary}' "$(dirname "$0")/bin/start.js"\n`,
    '../tool/bin/start.js': "require('child_process').fork('main.js');",
  });
  await project.generate();
  const start = (...command) => project.command([...command, '--', project.path('../tool/start')]);
  assert.equal((await start('exec')).status, 2);
  fs.chmodSync(project.path('../tool/start'), 0o755);
  for (const command of ['exec', 'learn']) assert.deepEqual((await start(command)).lines, ['ran']);
});
