'use strict';
// The platforms of a release. Each key of `TARGETS` is a directory in `native/`, and its value is the Rust target.

/** The oldest glibc that Node supports. The addons must not need a newer one. */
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

/**
 * @param {string[]} names
 * @param {string[]} known
 * @returns {any[]} `names`, or all the known names if `names` is empty.
 */
function choosePlatforms(names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no platform ${unknown}. Choose from: ${known.join(', ')}.`);
  return names.length > 0 ? names : known;
}

module.exports = { GLIBC, TARGETS, choosePlatforms };
