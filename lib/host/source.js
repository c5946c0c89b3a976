'use strict';
// Reads a module once, and gives the very bytes that were verified.
const fs = require('node:fs');
const { enforcer } = require('./addon.js');
const { URL, startsWith } = require('./intrinsics.js');
const { otherTools } = require('./other-tools.js');

const { readFileSync } = fs;
const { from: toBuffer } = Buffer;

/** The text that was last read for `require`, so that compiling it needs no second look. */
let lastName = '';
let lastText = '';

let afterRead = () => {};

/** @param {() => void} listener */
function afterEachRead(listener) {
  afterRead = listener;
}

/** For a file that the enforcer may not or cannot read. @param {string} name A path or a `file:` URL. */
function readThroughNode(name) {
  const file = startsWith(name, 'file:') ? new URL(name) : name;
  try {
    return readFileSync(file);
  } catch {
    // The current `fs` throws the usual error for a missing file, or serves one from an archive.
    return asBytes(fs.readFileSync(file));
  }
}

/** @param {any} content Text, or any kind of bytes. @returns {Uint8Array} */
const asBytes = (content) =>
  content?.buffer ? toBuffer(content.buffer, content.byteOffset, content.byteLength) : toBuffer(content ?? '');

/** @param {string} name @returns {{ format: string | null, source: string }} */
function readRequired(name) {
  let read = enforcer.readRequired(name); // node-do-not-add-exception-line
  if (read.source === null) read = enforcer.readRequired(name, readThroughNode(name));
  afterRead();
  lastName = name;
  lastText = /** @type {string} */ (read.source);
  return /** @type {any} */ (read);
}

/** Whether `text` is what has just been read for `name`. It says so once. @param {string} name @param {unknown} text */
function wasJustRead(name, text) {
  const isSame = lastName !== '' && name === lastName && text === lastText;
  lastName = lastText = '';
  return isSame;
}

/** @param {string} url @param {boolean} hasFormat */
function readImported(url, hasFormat) {
  afterRead();
  return (
    enforcer.readImported(url, undefined, hasFormat, otherTools.haveHooks) ?? // node-do-not-add-exception-line
    enforcer.readImported(url, readThroughNode(url), true, otherTools.haveHooks)
  );
}

/** Verifies what a hook has supplied. @param {string} url @param {unknown} source */
const verifySupplied = (url, source) => void enforcer.readImported(url, asBytes(source), true, false);

module.exports = Object.freeze({ afterEachRead, readImported, readRequired, verifySupplied, wasJustRead });
