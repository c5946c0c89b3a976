'use strict';
const assert = require('node:assert/strict');
const Module = require('node:module');
const path = require('node:path');
const { it } = require('node:test');
const { pathToFileURL } = require('node:url');
const { installed } = require('../../scripts/provision.js');
const support = require('../support/project.js');

const { INTEGRITY, MISSING, NEWEST, NODES, Project, exec, home } = support;
const loadBefore = Module._load;
const { Manifest, integrityOf } = require('policy-hook/api');

const RULES = {
  onerror: 'log',
  resources: {
    './a.js': { integrity: support.integrityOf('é'), dependencies: { fs: true, os: './b.js', http: { import: true } } },
  },
};

it('installs no hooks', () => assert.equal(Module._load, loadBefore));

it('loads a manifest from a file, text or an object, and throws whatever onerror says', (t) => {
  const project = new Project(t, { 'policy.json': RULES });
  const [url, parent] = [pathToFileURL(project.path('policy.json')), project.path('a.js')];
  const text = project.read('policy.json');
  const manifests = [
    Manifest.fromFile(project.path('policy.json'), { integrity: integrityOf(text) }),
    Manifest.fromFile(url),
    Manifest.fromText(text, { url }),
    Manifest.fromText(Buffer.from(text), { url: url.href }),
    Manifest.fromObject(RULES, { url }),
  ];
  for (const manifest of manifests) {
    assert.deepEqual([manifest.url, manifest.onerror], [url.href, 'log']);
    manifest.assertIntegrity(parent, 'é');
    assert.throws(() => manifest.assertIntegrity(pathToFileURL(parent), Buffer.from('é', 'latin1')), {
      name: 'Error',
      code: INTEGRITY,
    });
    assert.deepEqual(
      [
        manifest.resolve('fs', parent),
        manifest.resolve('os', parent),
        manifest.resolve('http', parent, new Set(['import'])),
      ],
      [true, new URL('b.js', url).href, true],
    );
    assert.throws(() => manifest.resolve('http', parent), { code: MISSING });
  }
});

it("uses Node's classes and codes for errors", () => {
  const faults = [
    [() => Manifest.fromText('{'), 'SyntaxError', 'ERR_MANIFEST_PARSE_POLICY'],
    [() => Manifest.fromText('{}', { integrity: 'x' }), 'SyntaxError', 'ERR_SRI_PARSE'],
    [() => Manifest.fromText('{}', { integrity: integrityOf('') }), 'Error', INTEGRITY],
    [() => Manifest.fromObject({ onerror: 1 }), 'SyntaxError', 'ERR_MANIFEST_UNKNOWN_ONERROR'],
    [
      () => Manifest.fromObject({ scopes: { '': { integrity: 'sha256-AA' } } }),
      'TypeError',
      'ERR_MANIFEST_INVALID_RESOURCE_FIELD',
    ],
    [() => Manifest.fromObject({ dependencies: { '**': true } }), 'TypeError', 'ERR_MANIFEST_INVALID_SPECIFIER'],
    [() => Manifest.fromObject({}).resolve('a', 'relative.js'), 'TypeError', 'ERR_INVALID_URL'],
    [() => Manifest.fromFile('/no/such/policy.json'), 'Error', 'ENOENT'],
    [() => integrityOf('', 'md5'), 'TypeError', 'ERR_INVALID_ARG_VALUE'],
    [() => integrityOf(1), 'TypeError', 'ERR_INVALID_ARG_TYPE'],
    [() => new Manifest(), 'TypeError', 'ERR_ILLEGAL_CONSTRUCTOR'],
  ];
  for (const [action, name, code] of faults) assert.throws(action, { name, code });
});

it('computes integrity strings', () => {
  for (const algorithm of [undefined, 'sha384', 'sha512']) {
    assert.equal(integrityOf(new Uint8Array([1]), algorithm), support.integrityOf(Buffer.from([1]), algorithm));
  }
});

it('works in a protected process, on each Node', async (t) => {
  const project = new Project(t, {
    'main.mjs': `import { integrityOf } from ${JSON.stringify(path.join(home, 'index.js'))}; console.log(integrityOf(''));`,
  });
  project.write({ 'policy.json': { resources: project.pins() } });
  for (const node of NODES) assert.deepEqual((await project.enforced(node, ['main.mjs'])).lines, [integrityOf('')]);
});

it('has types that accept correct calls and reject incorrect ones', async (t) => {
  const project = new Project(t, {
    'node_modules/policy-hook': { link: home },
    'use.mts': `import { Manifest, integrityOf } from 'policy-hook/api';
    const target: true | string = Manifest.fromText(integrityOf('a', 'sha384'), { url: new URL('file:///p') }).resolve('a', '/b.js', ['import']);
    // @ts-expect-error
    integrityOf('a', 'md5');`,
  });
  const tsc = path.join(installed('bench/workloads'), 'node_modules/typescript/bin/tsc');
  const { stdout, status } = await exec(
    NEWEST.binary,
    [tsc, '--noEmit', '--strict', '--module', 'nodenext', 'use.mts'],
    { cwd: project.root },
  );
  assert.equal(status, 0, stdout);
});

it('has schemas that agree with the parser', async (t) => {
  const Ajv = require(path.join(installed('bench/workloads'), 'node_modules/ajv'));
  const { manifest: generated } = await Project.from(t, 'examples/express').generate();
  const entry = (fields) => ({ resources: { './a.js': fields } });
  const samples = [
    generated,
    RULES,
    require('../../fuzz/seeds/manifest/every-field.json'),
    { unknown: 1, dependencies: false },
    entry({ dependencies: { '//': [1], 'a*': { x: null } } }),
    { onerror: 'x' },
    { resources: [] },
    { resources: { 'a.js': {} } },
    { scopes: { './': { integrity: 'sha256-AA' } } },
    entry(true),
    entry({ integrity: null }),
    entry({ cascade: 1 }),
    entry({ dependencies: false }),
    entry({ dependencies: { a: false } }),
    entry({ dependencies: { 'a*': './b.js' } }),
    entry({ dependencies: { '*a*': true } }),
  ];
  const parses = (sample) => {
    try {
      return Boolean(Manifest.fromObject(sample));
    } catch {
      return false;
    }
  };
  assert.equal(samples.filter(parses).length, 5);
  for (const name of ['policy', 'policy.override']) {
    const validate = new Ajv({ strict: false }).compile(require(`policy-hook/schema/${name}.schema.json`));
    assert.deepEqual(
      samples.map((sample) => validate(sample)),
      samples.map(parses),
    );
  }
});
