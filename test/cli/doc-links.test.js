'use strict';
// Checks each link in the Markdown pages, and each mention of a page in source code, such as in an error message.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { it } = require('node:test');

const home = path.join(__dirname, '../..');
const read = (file) => fs.readFileSync(path.join(home, file), 'utf8');
const withoutCodeBlocks = (text) => text.replace(/^```[^]*?^```/gm, '');
const filesIn = (directory) =>
  fs.readdirSync(path.join(home, directory), { recursive: true }).map((name) => path.join(directory, name));

const PAGES = [...fs.readdirSync(home), ...filesIn('docs')].filter((file) => file.endsWith('.md'));
const CRATE_SOURCES = fs.readdirSync(path.join(home, 'crates')).map((name) => `crates/${name}/src`);
const SOURCES = [...fs.readdirSync(home), ...['bin', 'lib', 'schema', 'src', ...CRATE_SOURCES].flatMap(filesIn)].filter(
  (file) => /\.(rs|m?js|ts|schema\.json)$/.test(file),
);

/** The anchors that GitHub gives to a page's headings. */
const anchorsOf = (page) =>
  [...withoutCodeBlocks(read(page)).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** A page's links to files in the repository, as paths from its root. */
const linksIn = (page) =>
  [...withoutCodeBlocks(read(page)).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) =>
    link.startsWith('#') ? page + link : path.join(path.dirname(page), link),
  );

function isBroken(link) {
  const [file, anchor] = link.split('#');
  return !fs.existsSync(path.join(home, file)) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
}

function assertLinksWork(files, findLinks) {
  const links = files.flatMap((file) => findLinks(file).map((link) => ({ file, link })));
  assert.notEqual(links.length, 0);
  assert.deepEqual(
    links.filter(({ link }) => isBroken(link)),
    [],
  );
}

it('every link in the docs leads to a file and a heading', () => assertLinksWork(PAGES, linksIn));

it('every page that a message or a comment names exists, with its heading', () =>
  assertLinksWork(SOURCES, (file) => read(file).match(/\bdocs\/[\w/-]+\.md(#[\w-]+)?/g) ?? []));

it('the README links to every page', () => {
  const linked = linksIn('README.md').map((link) => link.split('#')[0]);
  assert.deepEqual(
    PAGES.filter((page) => page !== 'README.md' && !linked.includes(page)),
    [],
  );
});
