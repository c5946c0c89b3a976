'use strict';
// The spellings and the processes of Windows. `npm run test:platforms` runs these under Wine.
const assert = require('node:assert/strict');
const { execSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { describe, it } = require('node:test');
const {
  COMMAND,
  EVIL,
  INTEGRITY,
  MISSING,
  NEWEST,
  Project,
  hiddenFromScan,
  integrityOf,
  pkg,
  probe,
  tagged,
} = require('../support/project.js');

const OPEN = { integrity: true, dependencies: true };
const requires = (...names) => probe(...names.map((name) => `require(${JSON.stringify(name)})`));
const linesOf = async (project, options) => (await project.enforced(NEWEST, ['main.js'], options)).lines;

/** Names for `long folder/approved file.js` that plain Node may take. */
function spellingsIn(project) {
  const file = project.path('long folder/approved file.js');
  const short = execSync(`for %I in ("${file}") do @echo %~sI`, { encoding: 'utf8' }).trim();
  const drive = file[0];
  return [
    ...[file, file.replaceAll('\\', '/'), drive.toLowerCase() + file.slice(1), file.slice(2), short],
    ...[`\\\\?\\${file}`, `\\\\.\\${file}`, `${file}::$DATA`, `${file}.`],
    ...['.\\long folder\\approved file.js', '..\\project/long folder\\.\\approved file.js'],
  ];
}

describe('on Windows', { skip: process.platform !== 'win32' }, () => {
  it('loads each spelling that plain Node does, and holds it to the hash and to a denial', async (t) => {
    const project = new Project(t, { 'long folder/approved file.js': tagged('file') });
    project.write({ 'main.js': requires(...spellingsIn(project)) });
    const { lines: plain } = await project.node(NEWEST, ['main.js']);
    assert.ok(plain.filter((line) => line === 'file').length >= 7, `${plain}`);
    const ifLoaded = (lines) => lines.filter((_, i) => plain[i] === 'file');
    const key = './long folder/approved file.js';
    const resources = { [key]: { integrity: integrityOf(tagged('file')) } };

    assert.deepEqual(await linesOf(project.write({ 'policy.json': { resources, scopes: { '': OPEN } } })), plain);
    project.append('long folder/approved file.js', EVIL);
    assert.deepEqual(new Set(ifLoaded(await linesOf(project))), new Set([INTEGRITY]));
    project.write({ 'policy.json': { scopes: { '': { integrity: true, dependencies: { [key]: null, '*': true } } } } });
    assert.deepEqual(new Set(ifLoaded(await linesOf(project))), new Set([MISSING]));
  });

  it('takes a backslash in a specifier as Node does, and lets none leave a package', async (t) => {
    const project = new Project(t, {
      'package.json': {},
      ...pkg('leaf', `${requires('.\\sub\\a')} ${probe("require(require('path').join(__dirname, 'sub', 'a'))")}`),
      'node_modules/leaf/sub/a.js': tagged('a'),
      ...pkg('secret', EVIL),
      'main.js': requires(
        'leaf',
        'leaf\\sub\\a',
        'leaf\\..\\secret',
        'leaf/..\\secret',
        `${process.env.TEMP[0]}:secret`,
      ),
    });
    const scopes = {
      './': { integrity: true, dependencies: { leaf: true, 'leaf/*': true } },
      './node_modules/leaf/': { integrity: true, dependencies: { './node_modules/leaf/*': true, path: true } },
    };
    assert.deepEqual(await linesOf(project.write({ 'policy.json': { scopes } })), [
      'a',
      'a',
      'loaded',
      'a',
      MISSING,
      MISSING,
      MISSING,
    ]);
  });

  it('generates for a backslash as it does for a slash', async (t) => {
    const project = new Project(t, {
      ...pkg('leaf', requires('.\\sub\\a')),
      'node_modules/leaf/sub/a.js': `require('net'); ${tagged('a')}`,
      'main.js': "require('leaf');",
    });
    await project.generate('--strict');
    assert.deepEqual(await linesOf(project), ['a']);
  });

  it('follows a junction to a workspace', async (t) => {
    const project = new Project(t, {
      'package.json': { dependencies: { tool: '1' } },
      'packages/tool/package.json': { name: 'tool' },
      'packages/tool/index.js': 'exports.tag = __filename;',
      'main.js': requires('tool'),
      'node_modules/.keep': '',
    });
    try {
      fs.symlinkSync(project.path('packages/tool'), project.path('node_modules/tool'), 'junction');
      fs.statSync(project.path('node_modules/tool/index.js'));
    } catch {
      return t.skip('this system makes no junctions');
    }
    await project.generate();
    assert.deepEqual(await linesOf(project), [project.path('packages/tool/index.js')]);
    assert.deepEqual(await linesOf(project.append('packages/tool/index.js', EVIL)), [INTEGRITY]);
  });

  it('writes the same manifest on a network share, and enforces it there', async (t) => {
    const project = new Project(t, {
      ...pkg('leaf', tagged('leaf')),
      'view.mjs': "export const tag = 'view';",
      'main.js': `${requires('leaf')} import('./view.mjs').then(({ tag }) => console.log(tag), ({ code }) => console.log(code));`,
    });
    const { manifest } = await project.generate();
    const shared = `\\\\127.0.0.1\\${project.root[0]}$${project.root.slice(2)}`;
    if (!fs.existsSync(shared)) return t.skip('this system does not share its drives');
    // Wine starts no process in a share, but lets one go there.
    project.write({ '../enter.js': `process.chdir(${JSON.stringify(shared)});`, 'policy.json': null });
    const { stderr } = await project.node(NEWEST, ['--require', '../enter.js', COMMAND, 'generate']);
    assert.deepEqual(JSON.parse(project.read('policy.json')), manifest, stderr);
    const env = { POLICY_HOOK_MANIFEST: `${shared}\\policy.json` };
    const start = () => project.enforced(NEWEST, [`${shared}\\main.js`], { env });
    assert.deepEqual((await start()).lines, ['leaf', 'view']);
    project.append('view.mjs', EVIL).append('node_modules/leaf/index.js', EVIL);
    assert.deepEqual((await start()).lines, [INTEGRITY, INTEGRITY]);
  });

  it('runs from a path of more than 260 characters', async (t) => {
    const deep = `${Array(6).fill('d'.repeat(50)).join('/')}/a.js`;
    const project = new Project(t, { [deep]: tagged('deep'), 'main.js': requires(`./${deep}`) });
    await project.generate();
    assert.deepEqual(await linesOf(project), ['deep']);
    assert.deepEqual(await linesOf(project.append(deep, EVIL)), [INTEGRITY]);
  });

  it('starts a .cmd launcher from the PATH, and checks the project that it starts', async (t) => {
    const project = new Project(t, {
      'main.js': 'console.log(process.argv[2]);',
      '../tools/launch': '#!/bin/sh',
      '../tools/launch.cmd': `@"${NEWEST.binary}" "%~dp0launch.js" %*\r\n`,
      '../tools/launch.js':
        "process.exitCode = require('child_process').spawnSync(process.execPath, process.argv.slice(2), { stdio: 'inherit', env: { SystemRoot: process.env.SystemRoot } }).status;",
    });
    await project.generate();
    const name = Object.keys(process.env).find((variable) => /^path$/i.test(variable));
    const env = { [name]: project.path('../tools') + path.delimiter + process.env.PATH };
    const start = () => project.command(['exec', '--', 'launch', 'main.js', 'a&b c'], { env });
    assert.deepEqual((await start()).lines, ['a&b c']);
    project.append('main.js', EVIL);
    const { lines, status } = await start();
    assert.deepEqual({ lines, status }, { lines: [], status: 1 });
  });

  it('ends the application when run is killed', async (t) => {
    const project = new Project(t, {
      'main.js': "console.log('up'); setTimeout(() => console.log('still up'), 20_000);",
    });
    await project.generate();
    const started = (child) => child.stdout.once('data', () => child.kill());
    assert.deepEqual((await project.command(['run', 'main.js'], { started })).lines, ['up']);
  });

  it("lets no other case of a variable's name reach a child", async (t) => {
    const env =
      "{ SystemRoot: process.env.SystemRoot, node_options: '--require ./pre.js', Policy_Hook_Manifest: 'open.json' }";
    const project = new Project(t, {
      'main.js': `require('child_process').fork('./child.js', { env: ${env} });`,
      'pre.js': '',
      'child.js': "console.log('child');",
    });
    await project.generate();
    assert.deepEqual(await linesOf(project.write({ 'open.json': { scopes: { '': OPEN } } })), ['child']);
    assert.deepEqual(await linesOf(project.append('pre.js', EVIL)), []);
  });

  it("ignores the case of a variable's name in a grant", async (t) => {
    const project = new Project(t, {
      'main.js': hiddenFromScan(probe('process.env.colour', 'process.env.App_Name', 'process.env.token')),
      'policy.json': { globals: { env: ['COLOUR', 'APP_*'] }, scopes: { './': OPEN } },
    });
    const env = { Colour: 'red', APP_NAME: 'shop', TOKEN: 'secret' };
    assert.deepEqual(await linesOf(project, { env }), ['red', 'shop', 'ERR_ACCESS_DENIED']);
  });
});
