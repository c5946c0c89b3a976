'use strict';
// Creates temporary projects, and runs real Node processes in them.
const { spawn } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { exitIfBundleIsStale } = require('../../scripts/bundle.js');
const { installed, linkTree, root } = require('../../scripts/provision.js');
const { NODES } = require('./nodes.js');

/** The directory of an installed copy to test instead of this checkout, if it is set. */
const { TESTED_PACKAGE } = process.env;
// Checking here also covers a test file that is run directly with `node --test`.
if (!TESTED_PACKAGE) exitIfBundleIsStale();
const home = TESTED_PACKAGE ? path.resolve(TESTED_PACKAGE) : root;
const NEWEST = NODES.at(-1);
const COMMAND = path.join(home, 'bin/policy-hook.js');
const PRELOAD = path.join(home, 'policy-hook.js');
const MODES = {
  require: ['--require', PRELOAD],
  import: ['--import', pathToFileURL(PRELOAD).href],
  loader: ['--loader', pathToFileURL(path.join(home, 'loader.mjs')).href],
};
const INTEGRITY = 'ERR_MANIFEST_ASSERT_INTEGRITY';
const MISSING = 'ERR_MANIFEST_DEPENDENCY_MISSING';

const IGNORES_CASE = (() => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-'));
  const isFound = fs.existsSync(path.join(os.tmpdir(), path.basename(folder).toUpperCase()));
  fs.rmdirSync(folder);
  return isFound;
})();

const integrityOf = (content, algorithm = 'sha256') =>
  `${algorithm}-${createHash(algorithm).update(content).digest('base64')}`;

const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(NODE_|POLICY_HOOK_|npm_|NO_COLOR|FORCE_COLOR)/.test(name)),
);

/** Runs a program, and resolves with its output once it has ended. `started` is called with the child process. */
function exec(program, args, { cwd, env, input = '', started, timeout = 120_000 } = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd, env: { ...cleanEnv, ...env }, timeout, killSignal: 'SIGKILL' });
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        output[name] += text;
      });
    }
    child.stdin.on('error', () => {}).end(input);
    child.on('error', reject);
    child.on('close', (status, signal) =>
      resolve({ ...output, status, signal, lines: output.stdout.split('\n').filter(Boolean) }),
    );
    started?.(child);
  });
}

class Project {
  /** The project's directory is removed when the test `t` ends. */
  constructor(t, files = {}, folder = 'project') {
    const base = fs.realpathSync.native(fs.mkdtempSync(path.join(os.tmpdir(), 'policy-hook-')));
    t.after(() => fs.rmSync(base, { recursive: true, force: true }));
    this.root = path.join(base, folder);
    fs.mkdirSync(this.root, { recursive: true });
    this.write(files);
  }

  /** A project that starts as a copy of one of the repository's installs. */
  static from(t, install, files) {
    const project = new Project(t);
    linkTree(installed(install), project.root);
    return project.write(files ?? {});
  }

  path(name) {
    return path.join(this.root, name);
  }

  /**
   * Writes files. Each value is the content, an object to write as JSON, `{ link }` for a symlink, or `null` to delete.
   */
  write(files) {
    for (const [name, content] of Object.entries(files)) {
      const file = this.path(name);
      fs.rmSync(file, { recursive: true, force: true });
      if (content === null) continue;
      fs.mkdirSync(path.dirname(file), { recursive: true });
      if (typeof content.link === 'string') fs.symlinkSync(content.link, file);
      else {
        fs.writeFileSync(
          file,
          typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2),
        );
      }
    }
    return this;
  }

  read(name) {
    return fs.readFileSync(this.path(name), 'utf8');
  }

  append(name, text) {
    return this.write({ [name]: this.read(name) + text });
  }

  /**
   * Returns manifest `resources` with each file's current hash and no limit on its dependencies. Node 20's own
   * `--experimental-policy` accepts them too.
   */
  pins(folder = '') {
    const resources = {};
    for (const entry of fs.readdirSync(this.path(folder), { withFileTypes: true })) {
      const name = path.posix.join(folder, entry.name);
      if (entry.isDirectory()) Object.assign(resources, this.pins(name));
      if (!entry.isFile() || name === 'policy.json') continue;
      resources[Project.key(name)] = { integrity: integrityOf(fs.readFileSync(this.path(name))), dependencies: true };
    }
    return resources;
  }

  static key(name) {
    return `./${name.replace(/[%#?\\]/g, encodeURIComponent)}`;
  }

  node(node, args, options) {
    return exec(node.binary, args, { cwd: this.root, ...options });
  }

  enforced(node, args, { mode = 'require', ...options } = {}) {
    return this.node(node, ['--no-warnings', ...MODES[mode], ...args], options);
  }

  command(args, { node = NEWEST, ...options } = {}) {
    return this.node(node, [COMMAND, ...args], options);
  }

  /** Runs a command with `--format json`, and returns the parsed output. */
  async json(...args) {
    return JSON.parse((await this.command([...args, '--format', 'json'])).stdout);
  }

  /** Runs `generate`, which must succeed. */
  async generate(...args) {
    const result = await this.command(['generate', ...args]);
    if (result.status !== 0) throw new Error(`generate failed: ${result.stderr}`);
    return { ...result, manifest: JSON.parse(this.read('policy.json')) };
  }
}

/**
 * Returns source that prints one line for each expression: a string as it is, a module's `tag`, "loaded", or the code
 * of the error that it threw.
 */
const probe = (...expressions) =>
  expressions
    .map(
      (expression) =>
        `try { const v = ${expression}; console.log(typeof v === 'string' ? v : v?.default?.tag ?? v?.tag ?? 'loaded'); } ` +
        'catch (e) { console.log(e.code ?? e.name); }\n',
    )
    .join('');

const tagged = (tag) => `exports.tag = '${tag}';`;
const taggedModule = (tag) => `export const tag = '${tag}';`;
const signalWhenReady = (signal) => (child) => child.stdout.once('data', () => child.kill(signal));
/** The files of an installed package. */
const pkg = (name, source, descriptor = {}) => ({
  [`node_modules/${name}/package.json`]: { name, ...descriptor },
  [`node_modules/${name}/index.js`]: source,
});
/** Rewrites `code` to reach `process` and `fetch` through encoded names, which the scan cannot see. */
const hiddenFromScan = (code) =>
  `const self = (function () { return this; })(), plain = (hex) => String.fromCharCode(...Buffer.from(hex, 'hex')); ` +
  code.replace(/\b(?:process|fetch)\b/g, (name) => `self[plain('${Buffer.from(name).toString('hex')}')]`);
const EVIL = 'console.log("EVIL");';

module.exports = {
  COMMAND,
  EVIL,
  IGNORES_CASE,
  INTEGRITY,
  MISSING,
  MODES,
  NEWEST,
  NODES,
  PRELOAD,
  Project,
  exec,
  hiddenFromScan,
  home,
  integrityOf,
  pkg,
  probe,
  signalWhenReady,
  tagged,
  taggedModule,
};
