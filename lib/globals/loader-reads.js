'use strict';
// A fast path for Node's loader, which reads `process.env` right after it resolves each import. Capturing a stack frame
// for each of those reads would slow start-up by a fifth. No other code runs in between, so this file counts the reads
// after the first import, and expects that many after each later one.
//
// A wrong guess is safe: the reader gets a view with no grants, which still checks each use.
const { importSteps } = require('../host/import-steps.js');
const { framesBelow } = require('../host/stack.js');

/** The method of Node's loader that makes the reads. */
const READER = '#getOrCreateModuleJobAfterResolve';

/** @type {'before' | 'counting' | 'counted'} */
let stage = 'before';
let readsPerImport = 0;
let expectedReads = 0;

/**
 * True if this read of `process.env` is one that the loader was expected to make.
 * @param {Function} boundary The getter that is running.
 */
function isLoaderRead(boundary) {
  if (expectedReads > 0) {
    expectedReads--;
    return true;
  }
  if (stage === 'counting') {
    const frame = framesBelow(boundary, 1)[0];
    if (frame?.script === 'node:internal/modules/esm/loader' && frame.site?.getFunctionName() === READER) {
      readsPerImport++;
    } else stage = 'counted';
  }
  return false;
}

function expectLoaderReads() {
  importSteps.onResolveStart = () => {
    if (stage === 'counting') stage = 'counted';
    expectedReads = 0;
  };
  importSteps.onStaticImportResolved = () => {
    if (stage === 'before') stage = 'counting';
    expectedReads = readsPerImport;
  };
}

module.exports = Object.freeze({ expectLoaderReads, isLoaderRead });
