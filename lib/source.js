'use strict';
// Reads a module once, and gives the very bytes that were checked.
const { addon, intrinsics, neighbours } = require('./thread.js');

const { URL, startsWith } = intrinsics;
const fs = process.getBuiltinModule('fs');
const { readFileSync } = fs;
const { from: toBuffer } = Buffer;

/** The text that was last read for `require`, so that compiling it needs no second check. */
let lastName = '';
let lastText = '';

/** @param {string} name A path or a `file:` URL. @param {boolean} imported */
function read(name, imported) {
  // The permission model holds only for reads that go through Node.
  const source = neighbours.flags ? null : addon.readModule(name, imported);
  if (source !== null) return source;
  // The current `fs` throws the usual error for a missing file, or serves one from an archive.
  const file = startsWith(name, 'file:') ? new URL(name) : name;
  let bytes;
  try {
    bytes = readFileSync(file);
  } catch {
    bytes = fs.readFileSync(file);
  }
  return accept(name, bytes, imported);
}

/**
 * Checks content that was not read from the disk by us.
 * @param {string} name @param {any} content Text, or any kind of bytes. @param {boolean} imported
 */
function accept(name, content, imported) {
  const bytes = content?.buffer
    ? toBuffer(content.buffer, content.byteOffset, content.byteLength)
    : toBuffer(content ?? '');
  return addon.acceptModule(name, imported, bytes);
}

/** @param {string} name */
const readImported = (name) => read(name, true);

/** @param {string} name */
function readRequired(name) {
  const text = /** @type {string} */ (read(name, false));
  lastName = name;
  lastText = text;
  return text;
}

/** Whether `text` is what has just been read and checked for `name`. @param {string} name @param {unknown} text */
function takeChecked(name, text) {
  const isChecked = lastName !== '' && name === lastName && text === lastText;
  lastName = lastText = '';
  return isChecked;
}

module.exports = Object.freeze({ accept, readImported, readRequired, takeChecked });
