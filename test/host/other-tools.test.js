'use strict';
// Real tools that hook or replace the loaders, and real package layouts.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const {
  EVIL,
  INTEGRITY,
  MISSING,
  MODES,
  NEWEST,
  NODES,
  PRELOAD,
  Project,
  exec,
  probe,
  tagged,
} = require('../support/project.js');

const OTHER_TOOLS = 'test/installs/other-tools';
const manager = (file) => path.join(installed('test/installs/managers'), 'node_modules', file);

/**
 * Under a generated manifest and under one that only pins, the program prints what it prints with no policy.
 * Once a file of `victims` changes, that file is refused.
 */
async function behavesAndRefuses(project, { args, prints, victims, modes = Object.keys(MODES) }) {
  await project.generate('--globals');
  project.write({ 'pinned.json': { resources: project.pins() } });
  for (const node of NODES) {
    assert.deepEqual((await project.node(node, args)).lines, prints, `plain Node ${node.version}`);
    const runs = [...modes.map((mode) => ({ mode })), { env: { POLICY_HOOK_MANIFEST: 'pinned.json' } }];
    for (const options of runs) {
      const { lines, stderr, status } = await project.enforced(node, args, options);
      assert.deepEqual(
        { lines, status },
        { lines: prints, status: 0 },
        `Node ${node.version} ${JSON.stringify(options)}\n${lines}\n${stderr}`,
      );
    }
  }
  for (const victim of victims) {
    const approved = fs.readFileSync(project.path(victim));
    project.write({ [victim]: Buffer.concat([approved, Buffer.from(`\n${EVIL}`)]) });
    for (const node of NODES) {
      const { stdout, stderr, status } = await project.enforced(node, args);
      assert.doesNotMatch(stdout, /EVIL/);
      assert.notEqual(status, 0);
      assert.match(
        stderr,
        new RegExp(`${path.basename(victim)} does not match its hash`),
        `Node ${node.version}, ${victim}`,
      );
    }
    project.write({ [victim]: approved });
  }
}

const TYPESCRIPT = {
  'app/main.ts':
    "import { Colour } from './colour'; import { crc32 } from '@node-rs/crc32'; import os from 'node:os'; console.log(Colour[1], crc32('a'), typeof os.EOL);",
  'app/colour.ts': 'export enum Colour { Red, Green }',
};
const TELEMETRY = `
  const { NodeTracerProvider, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-node');
  const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
  const { InstrumentationBase, InstrumentationNodeModuleDefinition } = require('@opentelemetry/instrumentation');
  const exporter = { export: (spans, done) => { console.log('span', spans[0].kind); done({ code: 0 }); }, shutdown: async () => {} };
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  new HttpInstrumentation({ disableOutgoingRequestInstrumentation: true });
  new (class extends InstrumentationBase {
    init() { return new InstrumentationNodeModuleDefinition('greeter', ['*'], (exports) => { exports.greet = () => 'patched'; return exports; }); }
  })('test', '1', {});`;
const SERVE = `console.log(greet());
  const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1', () =>
    get({ host: '127.0.0.1', port: server.address().port, agent: false }, (response) => response.resume().on('end', () => server.close())));`;
const instrumented = (type, source) => ({
  'telemetry.cjs': TELEMETRY,
  'node_modules/greeter/package.json': { name: 'greeter', version: '1.0.0', type, main: 'index.js' },
  'node_modules/greeter/index.js': source,
});

describe('other tools', { concurrency: 2 }, () => {
  for (const type of ['commonjs', 'module']) {
    it(`tsx, in a ${type} package`, (t) =>
      behavesAndRefuses(Project.from(t, OTHER_TOOLS, { ...TYPESCRIPT, 'app/package.json': { type } }), {
        args: ['--import', 'tsx', 'app/main.ts'],
        prints: ['Green 3904355907 string'],
        victims: ['app/colour.ts', 'node_modules/@node-rs/crc32/index.js'],
      }));
  }

  it('tsx leaves dependency rules in force, and may come first or start Node itself', async (t) => {
    const project = Project.from(t, OTHER_TOOLS, {
      'main.mts': `const name: string = ['ne', 't'].join('');${probe('await import(name)', "await import('./a.cts')", "await import('./b.mts')")}`,
      'a.cts': "const name: string = ['ne', 't'].join(''); require(name);",
      'b.mts': '',
    });
    await project.generate('--globals');
    project.write({ 'b.mts': EVIL });
    const env = { NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}` };
    for (const node of NODES) {
      const starts = [
        [[...MODES.require, '--import', 'tsx']],
        [['--import', 'tsx', ...MODES.import]],
        [['node_modules/tsx/dist/cli.mjs'], { env }],
      ];
      for (const [args, options] of starts) {
        const { lines, stderr } = await project.node(node, [...args, 'main.mts'], options);
        assert.deepEqual(lines, [MISSING, MISSING, INTEGRITY], `Node ${node.version} ${args}\n${lines}\n${stderr}`);
      }
    }
  });

  it('OpenTelemetry with require', (t) =>
    behavesAndRefuses(
      Project.from(t, OTHER_TOOLS, {
        ...instrumented('commonjs', "exports.greet = () => 'plain';"),
        'main.cjs': `require('./telemetry.cjs'); const { createServer, get } = require('http'); const { greet } = require('greeter');${SERVE}`,
      }),
      { args: ['main.cjs'], prints: ['patched', 'span 1'], victims: ['node_modules/greeter/index.js'] },
    ));

  const esm = {
    ...instrumented('module', "export * from './more.js'; export const greet = () => 'plain';"),
    'node_modules/greeter/more.js': 'export const more = 1;',
    'main.mjs': `import { createServer, get } from 'http'; import { greet } from 'greeter';${SERVE}`,
    'in-thread.mjs': `import module from 'node:module'; import { register, supportsSyncHooks } from 'import-in-the-middle/register-hooks.mjs';
      if (supportsSyncHooks()) register(); else module.register('import-in-the-middle/hook.mjs', import.meta.url);`,
    'register.mjs':
      "import { register } from 'node:module'; register('@opentelemetry/instrumentation/hook.mjs', import.meta.url);",
  };
  for (const hook of [
    ['--import', './register.mjs'],
    ['--import', './in-thread.mjs'],
    ['--loader', '@opentelemetry/instrumentation/hook.mjs'],
  ]) {
    it(`OpenTelemetry with its ?iitm wrappers, from ${hook.join(' ')}`, (t) =>
      behavesAndRefuses(Project.from(t, OTHER_TOOLS, esm), {
        args: [...hook, '--import', './telemetry.cjs', 'main.mjs'],
        prints: ['patched', 'span 1'],
        victims: ['node_modules/greeter/index.js', 'node_modules/greeter/more.js'],
      }));
  }

  it('a native addon', (t) => {
    const project = Project.from(t, OTHER_TOOLS, {
      'main.js': "console.log(require('@node-rs/crc32').crc32('a') + '');",
    });
    const addons = Object.keys(project.pins('node_modules/@node-rs')).filter(
      (file) => file.endsWith('.node') && !file.includes('musl'),
    );
    assert.equal(addons.length, 1);
    return behavesAndRefuses(project, { args: ['main.js'], prints: ['3904355907'], victims: addons });
  });

  const WORKSPACES = {
    'package.json': { private: true, workspaces: ['packages/*'], dependencies: { app: '1.0.0' } },
    'packages/app/package.json': { name: 'app', version: '1.0.0', dependencies: { tool: '1.0.0', debug: '4.4.3' } },
    'packages/app/index.js': "console.log(require('tool').tag, require('debug').humanize(60000));",
    'packages/tool/package.json': { name: 'tool', version: '1.0.0' },
    'packages/tool/index.js': tagged('tool'),
    'main.mjs': "import 'app';",
  };
  async function install(project, program, args, env) {
    const registry = (await exec('npm', ['config', 'get', 'registry'], { env: process.env })).stdout.trim();
    const { status, stdout, stderr } = await exec(program, args, {
      cwd: project.root,
      timeout: 600_000,
      env: {
        ...process.env,
        npm_config_registry: registry,
        YARN_REGISTRY: args[0].includes('classic') ? registry : undefined,
        ...env?.(registry),
      },
    });
    assert.equal(status, 0, stdout + stderr);
  }
  const INSTALLERS = {
    npm: ['npm', () => ['install', '--ignore-scripts'], 'node_modules/ms/index.js'],
    pnpm: [
      NEWEST.binary,
      () => [manager('pnpm/bin/pnpm.cjs'), 'install', '--no-frozen-lockfile', '--config.link-workspace-packages=true'],
      'node_modules/.pnpm/ms@2.1.3/node_modules/ms/index.js',
    ],
    yarn: [
      process.execPath,
      () => [manager('yarn-classic/bin/yarn.js'), 'install', '--ignore-scripts'],
      'node_modules/ms/index.js',
    ],
  };
  for (const [name, [program, args, leaf]] of Object.entries(INSTALLERS)) {
    it(`${name} workspaces`, async (t) => {
      const project = new Project(t, { ...WORKSPACES, 'pnpm-workspace.yaml': "packages: ['packages/*']" });
      await install(project, program, args());
      await behavesAndRefuses(project, {
        args: ['main.mjs'],
        prints: ['tool 1m'],
        victims: [leaf, 'packages/tool/index.js'],
      });

      // From inside a member, its packages lie above it.
      const cwd = project.path('packages/app');
      assert.equal((await project.command(['generate'], { cwd })).status, 0);
      assert.deepEqual((await project.enforced(NEWEST, ['index.js'], { cwd })).lines, ['tool 1m']);
      assert.equal((await project.command(['check'], { cwd })).status, 0);
    });
  }

  it("Jest: its own code is checked, the project's files that it runs in its sandbox are not", async (t) => {
    const project = Project.from(t, OTHER_TOOLS, {
      'a.test.js': "test('a', () => { require('./lib.js'); require('os'); });",
      'lib.js': '',
    });
    await project.generate('--globals');
    project.write({ 'lib.js': EVIL });
    const args = ['node_modules/jest/bin/jest.js', '--no-cache'];
    const unchecked = await project.enforced(NEWEST, args);
    assert.equal(unchecked.status, 0, unchecked.stderr);
    assert.match(unchecked.stdout, /EVIL/);
    assert.equal((await project.command(['check'])).status, 1);
    project.append('node_modules/jest-runtime/build/index.js', '\n');
    assert.match(
      (await project.enforced(NEWEST, args)).stderr,
      /jest-runtime\/build\/index\.js does not match its hash/,
    );
  });

  it("Yarn PnP: files in archives need entries of their own, and the project's files are checked", async (t) => {
    const project = new Project(t, {
      'package.json': { dependencies: { ms: '2.1.3' } },
      'yarn.lock': '',
      'main.js': probe("require('ms')(60000)", "require('./a.js')", "require('os')"),
      'a.js': '',
    });
    await install(project, NEWEST.binary, [manager('@yarnpkg/cli-dist/bin/yarn.js'), 'install'], (registry) => ({
      YARN_NPM_REGISTRY_SERVER: registry,
      YARN_ENABLE_GLOBAL_CACHE: '0',
      YARN_ENABLE_IMMUTABLE_INSTALLS: '0',
      YARN_ENABLE_TELEMETRY: '0',
    }));
    const archive = fs.readdirSync(project.path('.yarn/cache')).find((name) => name.endsWith('.zip'));
    const inside = `./.yarn/cache/${archive}/node_modules/ms/index.js`;
    const run = async (node) =>
      (await project.node(node, ['--require', './.pnp.cjs', ...MODES.require, 'main.js'])).lines;
    const overrides = { scopes: { './': { dependencies: { os: null } } } };

    assert.match(
      (await project.write({ 'policy.override.json': overrides }).generate()).stderr,
      /PnP archives are not listed/,
    );
    project.write({ 'a.js': EVIL });
    for (const node of NODES) assert.deepEqual(await run(node), [INTEGRITY, INTEGRITY, MISSING], node.version);

    const resources = {};
    for (const file of [inside, inside.replace('index.js', 'package.json')]) {
      const print = `require('crypto').hash('sha256', require('fs').readFileSync('${file}'), 'base64')`;
      const { lines } = await project.node(NEWEST, ['--require', './.pnp.cjs', '-p', print]);
      resources[file] = { integrity: `sha256-${lines[0]}` };
    }
    await project.write({ 'a.js': '', 'policy.override.json': { ...overrides, resources } }).generate();
    for (const node of NODES) assert.deepEqual(await run(node), ['1m', 'loaded', MISSING], node.version);
  });
});
