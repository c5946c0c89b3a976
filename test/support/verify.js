'use strict';
// Runs `verify`, and reads its report.
const fs = require('node:fs');
const path = require('node:path');

const keyOf = (project, file) => `./${path.relative(project.root, fs.realpathSync(project.path(file)))}`;
const verify = async (project, ...args) => {
  const { status, stdout, stderr } = await project.command(['verify', '--format', 'json', ...args]);
  return { status, stderr, ...(stdout && JSON.parse(stdout)) };
};
const differences = ({ packages }) =>
  packages.flatMap((each) =>
    ['changed', 'planted', 'missing', 'otherInManifest'].flatMap((kind) =>
      each[kind].map((file) => `${each.name}${each.extraneous ? '?' : ''} ${kind} ${path.basename(file)}`),
    ),
  );

module.exports = { differences, keyOf, verify };
