'use strict';
// The platforms of a release, by their folders in `native/`.

/** As old as the one that Node itself needs. */
const GLIBC = '2.28';

const TARGETS = {
  'linux-x64': 'x86_64-unknown-linux-gnu',
  'linux-arm64': 'aarch64-unknown-linux-gnu',
  'linux-x64-musl': 'x86_64-unknown-linux-musl',
  'linux-arm64-musl': 'aarch64-unknown-linux-musl',
  'darwin-x64': 'x86_64-apple-darwin',
  'darwin-arm64': 'aarch64-apple-darwin',
  'win32-x64': 'x86_64-pc-windows-gnu',
};

/** @typedef {keyof typeof TARGETS} Platform */

/** @param {string[]} names @param {string[]} known @returns {any[]} All that are known, if none is named. */
function choosePlatforms(names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no platform ${unknown}. Name some of: ${known.join(', ')}.`);
  return names.length > 0 ? names : known;
}

module.exports = { GLIBC, TARGETS, choosePlatforms };
