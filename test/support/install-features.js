'use strict';
// The features of package.json that change what a package manager installs. Each feature has packages of its own, so
// one project can use all of them, and the name of a package in a report tells which feature failed.
const { tarEntry, tarballOf } = require('../../scripts/tarball.js');

const ONE = '1.0.0';
const TWO = '2.0.0';
const OPTIONAL = { optional: true };
const ELSEWHERE = { os: ['freebsd'], cpu: ['arm'] };

const depending = (dependencies, more) => ({ dependencies, ...more });
const peering = (name, more) => ({ peerDependencies: { [name]: '*' }, ...more });
const optionallyPeering = (name) => peering(name, { peerDependenciesMeta: { [name]: OPTIONAL } });
const bothVersions = (name) => ({ [`${name}@${ONE}`]: {}, [`${name}@${TWO}`]: {} });
const atOne = (...names) => Object.fromEntries(names.map((name) => [name, ONE]));
const directory = (path, descriptor) => ({
  [`${path}/package.json`]: JSON.stringify({ version: ONE, ...descriptor }),
  [`${path}/index.js`]: `module.exports = '${path}';\n`,
});
const tarball = (descriptor) =>
  tarballOf(Object.entries(directory('package', descriptor)).map(([file, content]) => tarEntry(file, content)));

/**
 * Each feature is a function of the manager's family (npm, pnpm, Yarn 1, Yarn 4 or Bun) and the registry's URL. It
 * returns any of these, or nothing if the manager lacks the feature:
 * - `packages`: the package.json fields of each package in the registry, with extra `files`.
 * - `root`, `api` and `web`: fields for the package.json of the project and of its two workspaces.
 * - `settings`: fields for pnpm-workspace.yaml or .yarnrc.yml.
 * - `files`: other files of the project.
 */
const FEATURES = {
  'a peer that each workspace provides in another version': () => ({
    packages: { 'plugin@1.0.0': peering('host'), ...bothVersions('host') },
    api: depending({ plugin: ONE, host: ONE }),
    web: depending({ plugin: ONE, host: TWO }),
  }),
  'a peer that nothing provides': () => ({
    packages: {
      'lonely@1.0.0': peering('unprovided'),
      'unprovided@1.0.0': depending(atOne('under-unprovided')),
      'under-unprovided@1.0.0': {},
    },
    root: depending(atOne('lonely')),
  }),
  'peers that are development dependencies': () => ({
    packages: {
      'client@1.0.0': optionallyPeering('compiler'),
      'compiler@1.0.0': depending(atOne('under-compiler'), { bin: 'index.js' }),
      'under-compiler@1.0.0': {},
      'strict-client@1.0.0': peering('dev-peer'),
      'dev-peer@1.0.0': {},
      'logger@1.0.0': { peerDependenciesMeta: { colors: OPTIONAL } },
      'colors@1.0.0': {},
    },
    root: depending(atOne('client', 'strict-client', 'logger'), {
      devDependencies: atOne('compiler', 'dev-peer', 'colors'),
    }),
  }),
  'an optional peer that is absent, or that only another package installs': () => ({
    packages: {
      'hopeful@1.0.0': optionallyPeering('never-installed'),
      'never-installed@1.0.0': {},
      'borrower@1.0.0': optionallyPeering('borrowed'),
      'lender@1.0.0': depending(atOne('borrowed')),
      'borrowed@1.0.0': {},
    },
    api: depending(atOne('hopeful', 'borrower')),
    web: { devDependencies: atOne('lender') },
  }),
  'a dependency that is also a peer': () => ({
    packages: {
      'formats@1.0.0': depending({ schema: TWO }, peering('schema')),
      'schema@1.0.0': {},
      'schema@2.0.0': depending(atOne('under-schema')),
      'under-schema@1.0.0': {},
      'defaulting@1.0.0': depending(atOne('default'), peering('default')),
      'default@1.0.0': {},
      'dev-defaulting@1.0.0': depending({ 'dev-default': TWO }, optionallyPeering('dev-default')),
      ...bothVersions('dev-default'),
    },
    root: depending(atOne('formats', 'schema', 'defaulting', 'dev-defaulting'), {
      devDependencies: atOne('dev-default'),
    }),
  }),
  'a peer that is an alias or a workspace': (family) => ({
    packages: { 'themed@1.0.0': peering('theme'), 'dark-theme@1.0.0': {}, 'addon@1.0.0': peering('shared') },
    api: depending({
      ...atOne('themed', 'addon'),
      theme: 'npm:dark-theme@1.0.0',
      shared: family === 'npm' || family === 'Yarn 1' ? ONE : 'workspace:*',
    }),
    files: directory('apps/shared', { name: 'shared' }),
  }),
  'peers of the project and of a workspace': () => ({
    packages: { 'own-peer@1.0.0': {}, 'own-optional-peer@1.0.0': {}, ...bothVersions('tested-peer') },
    root: peering('own-peer'),
    web: {
      peerDependencies: { 'tested-peer': '*', 'own-optional-peer': '*' },
      peerDependenciesMeta: { 'own-optional-peer': OPTIONAL },
      devDependencies: atOne('tested-peer'),
    },
  }),
  'optional dependencies': () => ({
    packages: {
      'watcher@1.0.0': { optionalDependencies: atOne('fast', 'foreign') },
      'fast@1.0.0': depending(atOne('under-fast')),
      'under-fast@1.0.0': {},
      'foreign@1.0.0': depending(atOne('under-foreign'), ELSEWHERE),
      'under-foreign@1.0.0': {},
      'extra@1.0.0': {},
      'listed-twice@1.0.0': {},
      'dev-or-optional@1.0.0': {},
    },
    root: depending(atOne('watcher', 'listed-twice'), {
      optionalDependencies: atOne('extra', 'listed-twice'),
      devDependencies: atOne('dev-or-optional'),
    }),
    api: { optionalDependencies: atOne('dev-or-optional') },
  }),
  'a development dependency that hides another version': () => ({
    packages: { 'old-user@1.0.0': depending(atOne('split')), ...bothVersions('split'), 'in-both@1.0.0': {} },
    root: depending(atOne('old-user', 'in-both'), { devDependencies: { split: TWO, 'in-both': ONE } }),
  }),
  overrides: (family, registry) => {
    const everywhere = {
      forced: TWO,
      renamed: 'npm:fork@1.0.0',
      'to-url': `${registry}/to-url/-/to-url-2.0.0.tgz`,
      ...(family === 'pnpm' && { removed: '-' }),
    };
    const forOneParent = {
      npm: { overridden: { nested: TWO } },
      pnpm: { 'overridden>nested': TWO },
      'Yarn 1': { '**/overridden/nested': TWO },
      'Yarn 4': { 'overridden/nested': TWO },
      Bun: { overridden: { nested: TWO } },
    }[family];
    const overrides = { ...everywhere, ...forOneParent };
    return {
      packages: {
        'overridden@1.0.0': depending(atOne('forced', 'renamed', 'to-url', 'nested', 'removed')),
        'not-overridden@1.0.0': depending(atOne('nested')),
        ...['forced', 'to-url', 'nested'].map(bothVersions).reduce((all, each) => ({ ...all, ...each })),
        'renamed@1.0.0': {},
        'fork@1.0.0': {},
        'removed@1.0.0': {},
      },
      root: depending(
        atOne('overridden', 'not-overridden'),
        family !== 'pnpm' && { [family.startsWith('Yarn') ? 'resolutions' : 'overrides']: overrides },
      ),
      settings: family === 'pnpm' ? { overrides } : {},
    };
  },
  'package extensions': (family) => {
    const packageExtensions = {
      'bare@*': depending({ added: TWO, 'only-added': ONE, 'added-alias': 'npm:added@2.0.0' }),
      'peerless@^1.0.0': peering('added'),
      'pinning@*': peering('added'),
      'dev-bare@*': depending(atOne('dev-added')),
    };
    return {
      packages: {
        'bare@1.0.0': {},
        'peerless@1.0.0': {},
        'pinning@1.0.0': family === 'Yarn 4' ? depending({ added: TWO }) : {},
        'adder@1.0.0': depending({ added: TWO }),
        ...bothVersions('added'),
        'only-added@1.0.0': {},
        'dev-bare@1.0.0': {},
        'dev-added@1.0.0': {},
      },
      root: depending(atOne('bare', 'peerless', 'pinning', 'adder', 'added'), {
        devDependencies: atOne('dev-bare'),
        ...(family === 'npm' && { packageExtensions }),
      }),
      settings: { packageExtensions },
    };
  },
  'tarballs by URL and by path': (family, registry) => ({
    packages: { 'by-url@1.0.0': {}, '@scope/by-url@1.0.0': peering('by-url'), 'real-name@1.0.0': {} },
    root: depending({
      'by-url': `${registry}/by-url/-/by-url-1.0.0.tgz`,
      '@scope/by-url': `${registry}/@scope/by-url/-/by-url-1.0.0.tgz`,
      'other-name': `${registry}/real-name/-/real-name-1.0.0.tgz`,
      packed: 'file:vendor/packed.tgz',
    }),
    api: depending({ 'api-packed': 'file:./packed.tgz' }),
    files: { 'vendor/packed.tgz': tarball({ name: 'packed' }), 'apps/api/packed.tgz': tarball({ name: 'api-packed' }) },
  }),
  'directories of the project': (family) => ({
    packages: { 'under-copied@1.0.0': {}, 'under-portal@1.0.0': {} },
    root: depending({
      copied: 'file:vendor/copied',
      ...(family !== 'npm' && family !== 'Bun' && { linked: 'link:vendor/linked' }),
      ...(family === 'Yarn 4' && { portal: 'portal:vendor/portal' }),
    }),
    files: {
      ...directory('vendor/copied', { name: 'copied', ...depending(atOne('under-copied')) }),
      ...directory('vendor/linked', { name: 'linked' }),
      ...directory('vendor/portal', { name: 'portal', ...depending(atOne('under-portal')) }),
    },
  }),
  'a directory inside a package': () => ({
    packages: {
      'vendoring@1.0.0': depending({ vendored: 'file:./vendor' }, { files: directory('vendor', { name: 'vendored' }) }),
    },
    root: depending(atOne('vendoring')),
  }),
  'a catalog': (family) =>
    ['pnpm', 'Yarn 4', 'Bun'].includes(family) && {
      packages: bothVersions('cataloged'),
      api: depending({ cataloged: 'catalog:' }),
      web: { devDependencies: { cataloged: 'catalog:next' } },
      [family === 'Bun' ? 'root' : 'settings']: { catalog: atOne('cataloged'), catalogs: { next: { cataloged: TWO } } },
    },
  'a cycle': () => ({
    packages: { 'hen@1.0.0': depending(atOne('egg')), 'egg@1.0.0': depending(atOne('hen')) },
    root: depending(atOne('hen')),
  }),
  'a package that depends on its own earlier version': () => ({
    packages: { 'shim@1.0.0': {}, 'shim@2.0.0': depending(atOne('shim')) },
    root: depending({ shim: TWO }),
  }),
  'a bundled copy that differs from the package in the registry': () => ({
    packages: {
      'bundler@1.0.0': depending(atOne('bundled'), {
        bundleDependencies: ['bundled'],
        files: directory('node_modules/bundled', { name: 'bundled' }),
      }),
      'bundled@1.0.0': {},
    },
    root: depending(atOne('bundler', 'bundled')),
  }),
  'a version that the registry spells differently': () => ({
    packages: { 'spelled@1.0.0': { files: { 'package.json': '{"name":"spelled","version":"v1.0.0"}' } } },
    root: { devDependencies: atOne('spelled') },
  }),
  'a tool': (family) => ({
    packages: {
      'formatter@1.0.0': depending(atOne('under-formatter'), { bin: 'index.js' }),
      'under-formatter@1.0.0': {},
    },
    root: {
      devDependencies: atOne('formatter'),
      ...(family === 'pnpm' && { dependenciesMeta: { formatter: { tool: true } } }),
    },
  }),
};

/** Merges objects at every depth. */
function merged(...all) {
  const result = {};
  for (const [key, value] of all.flatMap((each) => Object.entries(each || {}))) {
    result[key] = value?.constructor === Object ? merged(result[key], value) : value;
  }
  return result;
}

/** The features as one, without those whose titles are in `without`. */
function combinedFeatures(family, registry, without = []) {
  const used = Object.entries(FEATURES).filter(([title]) => !without.includes(title));
  return merged(...used.map(([, feature]) => feature(family, registry)));
}

module.exports = { combinedFeatures, merged };
