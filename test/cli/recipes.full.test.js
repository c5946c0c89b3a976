'use strict';
// Runs the commands in the guides, exactly as they are written, on real packages.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { describe, it } = require('node:test');
const { tarEntry, tarballOf } = require('../../scripts/tarball.js');
const { commit, git } = require('../support/git.js');
const { NEWEST, Project, exec, home } = require('../support/project.js');

const { dependencies: versions } = require('../installs/applications/package.json');
const HOOK = { 'policy-hook': 'file:../policy-hook.tgz' };
// `npm pack` would build the addons again, under the other tests.
const TARBALL = tarballOf(
  ['package.json', 'policy-hook.js', 'bin', 'lib', 'native']
    .flatMap((name) =>
      name.includes('.')
        ? name
        : fs.readdirSync(path.join(home, name), { recursive: true }).map((inner) => `${name}/${inner}`),
    )
    .filter((name) => fs.statSync(path.join(home, name)).isFile())
    .map((name) => tarEntry(`package/${name}`, fs.readFileSync(path.join(home, name)))),
);
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => /^(NODE_EXTRA_CA_CERTS|npm_config_registry)$/.test(name)),
  ),
  PATH: [path.dirname(NEWEST.binary), process.env.PATH].join(path.delimiter),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  NEXT_TELEMETRY_DISABLED: '1',
};

/** The commands in a page, or under one of its headings. */
function commandsIn(page, heading) {
  const text = fs.readFileSync(path.join(home, 'docs', page), 'utf8');
  const part = heading ? text.split('\n## ').find((section) => section.startsWith(heading)) : text;
  const blocks = [...part.matchAll(/```sh\n([^]*?)```/g)].flatMap(([, block]) =>
    block.match(/.*<<'EOF'[^]*?\nEOF|.+/g),
  );
  const steps = [...part.matchAll(/^(?: +- run:|RUN) (.*)/gm)].map(([, command]) => command);
  assert.ok(blocks.length + steps.length > 0);
  return [...blocks, ...steps];
}

/** A comment such as `# fails: TEXT` or `# prints: TEXT` says what to expect. Gives the last output. */
async function run(project, commands) {
  let [cwd, output] = [project.root, ''];
  for (const command of commands) {
    const [, outcome, text = ''] = / # (fails|prints): (.*)/.exec(command) ?? [];
    cwd = command.startsWith('cd ') ? path.resolve(cwd, command.slice(3)) : cwd;
    const { status, stdout, stderr } = await exec('bash', ['-c', command.replace(/^cd .*/, ':')], {
      cwd,
      env,
      timeout: 400_000,
    });
    output = stdout + stderr;
    assert.equal(status, Number(outcome === 'fails'), `${command}\n${output}`);
    assert.ok(output.includes(text), `${command}\n${output}`);
  }
  return output;
}

const create = (t, files) => new Project(t, { ...files, '../policy-hook.tgz': TARBALL });

/** What a clone has once the team has run `init`. */
async function cloned(t, files) {
  const project = create(t, files);
  await run(project, ['npm install --ignore-scripts', 'npx policy-hook init --globals']);
  return project.write({ node_modules: null, 'policy.json': null });
}

/** The Express project of "Getting started", from which the other guides continue. */
async function expressProject(t) {
  const project = create(t, {});
  await run(project, [...commandsIn('tutorial.md', '1.'), ...commandsIn('tutorial.md', '2.')]);
  return project;
}

describe('the docs', { concurrency: 2 }, () => {
  it("Next's standalone output", async (t) => {
    const { next, react } = versions;
    const project = await cloned(t, {
      'package.json': { dependencies: { ...HOOK, next, react, 'react-dom': react } },
      'next.config.js': "module.exports = { output: 'standalone' };",
      'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
      'app/page.js': "export const dynamic = 'force-dynamic'; export default () => <p>Served</p>;",
    });
    const commands = commandsIn('deployment.md', 'Next');
    await run(project, [...commands.slice(0, -1), 'cd ../project', 'npx policy-hook generate']);
    const socket = net.createServer().listen(0, '127.0.0.1');
    await once(socket, 'listening');
    const { port } = socket.address();
    socket.close();
    let page;
    const started = (child) =>
      child.stdout.on('data', (text) => {
        if (!text.includes('Ready')) return;
        page = fetch(`http://127.0.0.1:${port}`)
          .then((response) => response.text())
          .finally(() => child.kill());
      });
    const { stderr } = await exec('bash', ['-c', commands.at(-1)], {
      cwd: project.path('../image'),
      env: { ...env, PORT: port, HOSTNAME: '127.0.0.1' },
      started,
    });
    assert.match(await page, /<p>Served/, stderr);
  });

  it('the tutorial', (t) => run(create(t, {}), commandsIn('tutorial.md')));

  for (const page of ['daily-work.md', 'refusals.md', 'limiting-hosts.md']) {
    it(`the guide ${page}`, async (t) => run(await expressProject(t), commandsIn(page)));
  }

  it('the guide to production', async (t) => {
    const project = await expressProject(t);
    const steps = (...headings) => headings.flatMap((heading) => commandsIn('production.md', heading));
    await run(project, steps('1.', '2.'));
    const [required] = fs.readFileSync(path.join(home, 'docs/production.md'), 'utf8').match(/^ +"required".*/m);
    const approvals = project.read('policy.approved.json').replace('"version": 1,', `$&\n${required}`);
    project.write({ 'policy.approved.json': approvals });
    assert.equal(await run(project, steps('4.', '5.')), 'Hello\n');
    const status = JSON.parse(await run(project, ['npx policy-hook status --format json']));
    assert.deepEqual(status.protections, Object.fromEntries(status.required.map((name) => [name, 'on'])));
  });

  it("the guide to moving from Node's policy", async (t) => {
    const project = create(t, {
      'package.json': { dependencies: HOOK },
      'app.js': "console.log('Started');",
      'policy.json': { scopes: { './': { integrity: true, dependencies: true } } },
    });
    await run(project, ['npm install --ignore-scripts', ...commandsIn('migrating.md')]);
    assert.match(project.read('policy.json'), /sha256-/);
  });

  it('the guide to a manifest for each service', async (t) => {
    const project = create(t, {
      'package.json': { workspaces: ['apps/*'], dependencies: HOOK },
      'apps/api/package.json': { name: 'api', scripts: { test: 'node server.js' } },
      'apps/api/server.js': '',
    });
    await run(project, ['npm install --ignore-scripts', 'npx policy-hook init --globals']);
    await run(project, commandsIn('monorepos.md', 'A manifest for each'));
    assert.deepEqual(JSON.parse(project.read('apps/api/policy.json')).outbound.hosts, []);
    assert.equal(JSON.parse(project.read('policy.json')).outbound, undefined);
  });

  it("the README's first commands", async (t) => {
    const project = create(t, { 'package.json': {}, 'app.js': "console.log('Started');" });
    const commands = commandsIn('../README.md', 'Install and run').filter((line) => !/^npm (run|test)/.test(line));
    assert.equal(await run(project, commands), 'Started\n');
  });

  it('a TypeScript build, and a pull request', async (t) => {
    const project = await cloned(t, {
      'package.json': {
        dependencies: { ...HOOK, ms: '2.1.2' },
        devDependencies: { typescript: versions.typescript, '@types/node': versions['@types/node'] },
      },
      'tsconfig.json': { compilerOptions: { outDir: 'dist', module: 'node20', skipLibCheck: true } },
      'server.ts': "import { EOL } from 'os'; console.log(require('ms')(EOL.length * 60_000));",
    });
    assert.equal(await run(project, commandsIn('deployment.md', 'A TypeScript')), '1m\n');

    const job = commandsIn('deployment.md', 'A pull request');
    await run(project, ['npm install --ignore-scripts ms@2.1.3', ...job]);
    await run(project, [
      'npm install --ignore-scripts depd@2.0.0',
      `${job.at(-1)} # fails: ::error file=package-lock.json,line=`,
    ]);
  });

  it('one workspace, and the image', async (t) => {
    const project = await cloned(t, {
      'package.json': { workspaces: ['apps/*'] },
      'apps/api/package.json': {
        name: 'api',
        dependencies: { 'policy-hook': 'file:../../../policy-hook.tgz', ms: '2.1.3' },
      },
      'apps/api/server.js': "console.log(require('ms')(60_000));",
      'apps/web/package.json': { name: 'web', dependencies: { depd: '2.0.0' } },
      'load-and-exit.js': "require('./apps/api/server.js');",
    });
    assert.equal(await run(project, commandsIn('deployment.md', 'One workspace')), '1m\n');
    assert.match(await run(project, commandsIn('deployment.md', 'The image')), /^sha256-/);
  });

  it('moving from a committed manifest', async (t) => {
    const project = create(t, { 'package.json': { dependencies: HOOK }, '.gitignore': 'node_modules\n' });
    await run(project, ['git init --quiet', 'npm install --ignore-scripts', 'npx policy-hook generate --globals']);
    commit(project);
    await run(project, commandsIn('deployment.md', 'Committing'));
    assert.doesNotMatch(git(project, 'ls-files'), /policy\.json/);
    assert.match(project.read('policy.approved.json'), /"globals": true/);
  });
});
