'use strict';
// Makes tarballs in memory, for the tests and the benchmark.
const { gzipSync } = require('node:zlib');

const BLOCK = 512;

/**
 * Creates one entry of a tar archive. Pass `size` to claim more bytes than there are, or `link` to create a symlink.
 * @param {string} name
 * @param {string | Buffer} content
 */
function tarEntry(name, content, size = Buffer.byteLength(content), link = '') {
  const header = Buffer.alloc(BLOCK);
  /**
   * @param {number} value
   * @param {number} digits
   */
  const octal = (value, digits) => value.toString(8).padStart(digits, '0');
  header.write(name);
  header.write(`0000644\x000000000\x000000000\0${octal(size, 11)}\0${octal(0, 11)}\0        0`, 100);
  if (link) header.write(`2${link}`, 156);
  header.write('ustar\x0000', 257);
  const sum = header.reduce((total, byte) => total + byte, 0);
  header.write(`${octal(sum, 6)}\0 `, 148);
  const body = Buffer.from(content);
  return Buffer.concat([header, body, Buffer.alloc(-body.length & (BLOCK - 1))]);
}

/** @param {Buffer[]} entries */
const tarballOf = (entries) => gzipSync(Buffer.concat([...entries, Buffer.alloc(2 * BLOCK)]));

module.exports = { tarEntry, tarballOf };
