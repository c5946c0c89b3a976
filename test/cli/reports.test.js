'use strict';
// `generate` and `diff` report in each format, and a package's text stays text.
const assert = require('node:assert/strict');
const path = require('node:path');
const { it } = require('node:test');
const { installed } = require('../../scripts/provision.js');
const { APPROVALS, Approved } = require('../support/approved.js');
const { EVIL, NEWEST, NODES } = require('../support/project.js');

const TRICKY = 'A\n::warning::%0A ##[error] [link](https://a.test) <b>{0}|`';
const FILE = 'a,b:[c] %.js';
const leaf = {
  source: `require(${JSON.stringify(`./${FILE}`)});`,
  [FILE]: `\n() => process.env[${JSON.stringify(TRICKY)}];`,
};

/** What both commands print for one upgrade. */
async function reports(t, format) {
  const project = await Approved.create(t);
  project.write({ '../old.json': project.read('policy.json') }).upgrade({ leaf });
  const waiting = await project.command(['generate', '--format', format]);
  await project.write({ [APPROVALS]: null }).generate();
  const compared = await project.command(['diff', '../old.json', 'policy.json', '--gate', '--format', format]);
  assert.deepEqual([waiting.status, compared.status], [1, 1]);
  return [waiting, compared];
}

it('as annotations', async (t) => {
  for (const { lines } of await reports(t, 'github')) {
    const [error, ...others] = lines.filter((line) => !line.startsWith('::notice '));
    assert.deepEqual(others, []);
    assert.match(
      error,
      /^::error file=package-lock\.json,line=\d+,title=policy-hook env::leaf 1\.0\.0 gained .* at \S+a,b:\[c\] %25\.js:2\./,
    );
    assert.doesNotMatch(error, /%0A|##\[/);
  }
});

it('as SARIF, which its schema accepts', async (t) => {
  const modules = path.join(installed('test/installs/sarif'), 'node_modules');
  const schema = require(path.join(modules, '@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json'));
  const ajv = new (require(path.join(modules, 'ajv')))({ schemaId: 'auto', format: 'full' });
  const validate = ajv
    .addMetaSchema(require(path.join(modules, 'ajv/lib/refs/json-schema-draft-04.json')))
    .compile(schema);
  const routine = await (await Approved.create(t)).command(['generate', '--format', 'sarif']);
  assert.ok(validate(JSON.parse(routine.stdout)) && !validate({ version: '2.1.0' }));
  for (const { stdout } of await reports(t, 'sarif')) {
    const report = JSON.parse(stdout);
    assert.ok(validate(report), JSON.stringify(validate.errors));
    const [{ ruleId, message, locations }] = report.runs[0].results;
    const { artifactLocation, region } = locations[0].physicalLocation;
    assert.deepEqual(
      [ruleId, decodeURIComponent(artifactLocation.uri), region.startLine],
      ['env', 'package-lock.json', region.endLine],
    );
    assert.match(report.runs[0].tool.driver.rules[0].help.text, /policy-hook approve/);
    assert.doesNotMatch(message.text, /[^\\]\[|[^{]\{0|\n/);
  }
});

it('as Markdown and JSON', async (t) => {
  for (const { stdout } of await reports(t, 'markdown')) {
    assert.match(stdout, /^ {2}- gained \*\*the variable `A/m);
    assert.doesNotMatch(stdout, /<b>|\]\(|##\[|^::/m);
  }
  for (const { stdout } of await reports(t, 'json')) {
    const [{ name, line }] = JSON.parse(stdout).packages[0].gained;
    assert.deepEqual([name, line], [TRICKY, 2]);
  }
});

it('a refusal begins with what happened, and then what to do', async (t) => {
  const project = await Approved.create(t);
  project.write({ 'node_modules/leaf/index.js': EVIL });
  for (const node of NODES) {
    const [first, second] = (await project.enforced(node, ['main.js'])).stderr.trim().split('\n');
    assert.match(first, /^Error .*leaf\/index\.js does not match its hash.*has changed/);
    assert.match(second, /^Restore the file/);
  }
  await project.expect(0, 'generate');
  assert.deepEqual((await project.enforced(NEWEST, ['main.js'])).lines, ['EVIL', 'ran']);
});
