'use strict';
// Reads a module's source through the enforcer. The bytes that run are the bytes that were verified, so a file cannot
// be swapped between the check and the load.
const fs = require('node:fs');
const { enforcer } = require('./addon.js');
const { URL, startsWith } = require('./intrinsics.js');
const { otherTools } = require('./other-tools.js');

const { readFileSync } = fs;
const { from: toBuffer } = Buffer;

/** The file that was last read for `require`. `_compile` does not need to verify the same text again. */
let lastName = '';
let lastText = '';

let afterRead = () => {};

/**
 * Sets the one listener that is called each time a module is read.
 * @param {() => void} listener
 */
function afterEachRead(listener) {
  afterRead = listener;
}

/**
 * Reads a file that the enforcer cannot or may not read itself, for example under `--permission`.
 * @param {string} name A path or a `file:` URL.
 */
function readThroughNode(name) {
  const file = startsWith(name, 'file:') ? new URL(name) : name;
  try {
    return readFileSync(file);
  } catch {
    // Try the current `fs.readFileSync`. A tool may have patched it to serve files from an archive. If not, it throws
    // Node's usual error.
    return asBytes(fs.readFileSync(file));
  }
}

/**
 * @param {any} content Text, or any kind of bytes.
 * @returns {Uint8Array}
 */
const asBytes = (content) =>
  content?.buffer ? toBuffer(content.buffer, content.byteOffset, content.byteLength) : toBuffer(content ?? '');

/**
 * @param {string} name
 * @returns {{ format: string | null, source: string }}
 */
function readRequired(name) {
  let read = enforcer.readRequired(name); // node-do-not-add-exception-line
  if (read.source === null) read = enforcer.readRequired(name, readThroughNode(name));
  afterRead();
  lastName = name;
  lastText = /** @type {string} */ (read.source);
  return /** @type {any} */ (read);
}

/**
 * True if `text` is what was just read and verified for `name`. It is true only once for each read.
 * @param {string} name
 * @param {unknown} text
 */
function wasJustRead(name, text) {
  const isSame = lastName !== '' && name === lastName && text === lastText;
  lastName = lastText = '';
  return isSame;
}

/**
 * @param {string} url
 * @param {boolean} hasFormat
 */
function readImported(url, hasFormat) {
  afterRead();
  return (
    enforcer.readImported(url, undefined, hasFormat, otherTools.haveHooks) ?? // node-do-not-add-exception-line
    enforcer.readImported(url, readThroughNode(url), true, otherTools.haveHooks)
  );
}

/**
 * Verifies source that came from Node or another tool's hook, and not from our own read.
 * @param {string} url
 * @param {unknown} source
 */
const verifySupplied = (url, source) => void enforcer.readImported(url, asBytes(source), true, false);

module.exports = Object.freeze({ afterEachRead, asBytes, readImported, readRequired, verifySupplied, wasJustRead });
