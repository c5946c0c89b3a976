'use strict';
// Node's loader reads `process.env` right after each import is resolved, and no other code runs in between. To capture
// a frame for each such read would slow a start by a fifth. So they are counted once, and expected from then on.
// Whoever made a read in their place would get a view with no rights, which checks each use as any other does.
const { importSteps } = require('../host/import-steps.js');
const { framesBelow } = require('../host/stack.js');

const READER = '#getOrCreateModuleJobAfterResolve';

/** @type {'before' | 'counting' | 'counted'} */
let stage = 'before';
let readsEach = 0;
let readsDue = 0;

/** Whether this read is an expected one. @param {Function} boundary The getter that is running. */
function isLoaderRead(boundary) {
  if (readsDue > 0) {
    readsDue--;
    return true;
  }
  if (stage === 'counting') {
    const frame = framesBelow(boundary, 1)[0];
    if (frame?.script === 'node:internal/modules/esm/loader' && frame.site?.getFunctionName() === READER) readsEach++;
    else stage = 'counted';
  }
  return false;
}

function expectLoaderReads() {
  importSteps.onResolveStart = () => {
    if (stage === 'counting') stage = 'counted';
    readsDue = 0;
  };
  importSteps.onDeclarationResolved = () => {
    if (stage === 'before') stage = 'counting';
    readsDue = readsEach;
  };
}

module.exports = Object.freeze({ expectLoaderReads, isLoaderRead });
