'use strict';
// The shim's bundle: its stack frames, its own build, and what happens when it is stale, damaged or missing.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const { pathToFileURL } = require('node:url');
const { NEWEST, NODES, Project, home } = require('../support/project.js');

const BUNDLE = 'copy/lib/shim.bundle';
const OPEN = { scopes: { './': { integrity: true, dependencies: true } } };

/** A project with a copy of this package in `copy/`, which a test may edit. */
function projectWithCopy(t) {
  const project = new Project(t, {
    'main.js': "console.log('ran');",
    'policy.json': OPEN,
    'copy/native': { link: path.join(home, 'native') },
    'copy/.cache': { link: path.join(home, '.cache') },
  });
  for (const name of ['lib', 'scripts', 'test/support', 'policy-hook.js', 'loader.mjs', 'package.json']) {
    fs.cpSync(path.join(home, name), project.path(`copy/${name}`), { recursive: true });
  }
  return project;
}

const start = (project, node = NEWEST) => project.node(node, ['--require', './copy/policy-hook.js', 'main.js']);

/** Runs the copy's `build:shim` script with an empty PATH, so that it cannot use cargo. */
function buildShim(project) {
  const [program, ...args] = JSON.parse(project.read('copy/package.json')).scripts['build:shim'].split(' ');
  assert.equal(program, 'node');
  return project.node(NEWEST, args, { cwd: project.path('copy'), env: { PATH: '' } });
}

it('a stack frame names the file, line and column in lib/', async (t) => {
  const project = new Project(t, {
    'main.js': "Error.stackTraceLimit = 50; require('./a.js');",
    'a.js': 'console.log(new Error().stack);',
    'policy.json': OPEN,
  });
  for (const node of NODES) {
    const { stdout, stderr } = await project.enforced(node, ['main.js']);
    const calls = [...stdout.matchAll(/node:policy-hook\/(.*?):(\d+):(\d+)/g)].map(([, file, line, column]) => {
      const lines = fs.readFileSync(path.join(home, 'lib', file), 'utf8').split('\n');
      return `${file} ${/^\w+\(/.exec(lines[line - 1].slice(column - 1))}`;
    });
    assert.deepEqual(calls.slice(0, 2), ['require/handlers.js apply(', 'require/load.js originalLoad('], stderr);
  }
});

it('build:shim puts an edit into effect without cargo', async (t) => {
  const project = projectWithCopy(t).append('copy/lib/install.js', "console.log('edited');\n");
  assert.deepEqual((await start(project)).lines, ['ran']);
  assert.equal((await buildShim(project)).status, 0);
  assert.deepEqual((await start(project)).lines, ['edited', 'ran']);
});

it('build:shim reports a syntax error at its file and line, and keeps the old bundle', async (t) => {
  const project = projectWithCopy(t);
  const line = project.read('copy/lib/host/paths.js').split('\n').length;
  const { status, stderr } = await buildShim(project.append('copy/lib/host/paths.js', 'const = 1;\n'));
  assert.equal(status, 1);
  assert.ok(stderr.includes(`${project.path('copy/lib/host/paths.js')}:${line}\n`), stderr);
  assert.deepEqual((await start(project)).lines, ['ran']);
});

it('a stale or missing bundle fails the tests until it is rebuilt', async (t) => {
  const test = 'copy/test/support/empty.test.js';
  const project = projectWithCopy(t).write({ [test]: "require('./project.js');" });
  for (const [change, message] of [
    [() => project.append('copy/lib/require/load.js', 'void 0;\n'), /shim.bundle is out of date.*npm run build:shim/],
    [() => project.write({ [BUNDLE]: null }), /shim.bundle is missing.*npm run build:shim/],
  ]) {
    change();
    for (const runner of ['--test', 'copy/scripts/test.js']) {
      const { status, stdout, stderr } = await project.node(NEWEST, [runner, project.path(test)]);
      assert.equal(status, 1);
      assert.match(stdout + stderr, message);
    }
    await buildShim(project);
    assert.equal((await project.node(NEWEST, ['--test', test])).status, 0);
  }
});

describe('the application does not start, and the error gives a fix that works, if the bundle', () => {
  const DAMAGE = {
    'is missing': () => null,
    'is empty': () => '',
    'is cut off in its index': (text) => text.slice(0, 50),
    'is cut off between two files': (text) => text.slice(0, text.lastIndexOf('\f')),
    'has an index of the wrong shape': (text) => `null${text.slice(text.indexOf('\f'))}`,
    'has a wrong name in its index': (text) => text.replace('"install.js":', '"instill.js":'),
    'has had its line endings converted': (text) => text.replaceAll('\n', '\r\n'),
    'has the right length and a syntax error': (text) => text.replace('function guardLoad', 'function\0guardLoad'),
  };
  for (const [name, damage] of Object.entries(DAMAGE)) {
    it(name, async (t) => {
      const project = projectWithCopy(t);
      const content = damage(project.read(BUNDLE));
      project.write({ [BUNDLE]: content });
      const loader = pathToFileURL(project.path('copy/loader.mjs')).href;
      for (const node of NODES) {
        for (const result of [await start(project, node), await project.node(node, ['--loader', loader, 'main.js'])]) {
          assert.deepEqual([result.stdout, result.status], ['', 1]);
          assert.match(result.stderr, content === null ? /shim.bundle is missing/ : /shim.bundle is damaged/);
          assert.ok(result.stderr.includes(`run \`npm run build:shim\` in ${project.path('copy')}`), result.stderr);
          assert.doesNotMatch(result.stderr, /SyntaxError/);
        }
      }
      await buildShim(project);
      assert.deepEqual((await start(project)).lines, ['ran']);
    });
  }
});

it('a copy that was never built asks for the whole build', async (t) => {
  const { stdout, stderr, status } = await start(projectWithCopy(t).write({ [BUNDLE]: null, 'copy/native': null }));
  assert.deepEqual([stdout, status], ['', 1]);
  assert.match(stderr, /shim.bundle is missing.*no usable binary.*`npm run build` in/);
});

it('a file that is loaded after the application has started was compiled before that', async (t) => {
  const project = new Project(t, {
    'policy.json': { ...OPEN, outbound: { programs: [] } },
    // `vm.compileFunction` returns its result in a property of this name.
    'main.js': `const { spawnSync } = require('node:child_process');
      Object.defineProperty(Object.prototype, 'function', { set() { console.log('intercepted'); } });
      console.log(spawnSync('./tool').error.code);`,
    tool: '',
  });
  fs.chmodSync(project.path('tool'), 0o755);
  for (const node of NODES) assert.deepEqual((await project.enforced(node, ['main.js'])).lines, ['ERR_ACCESS_DENIED']);
});
