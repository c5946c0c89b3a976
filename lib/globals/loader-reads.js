'use strict';
// Node's loader reads `process.env` right after each import is resolved, and no other code runs in between. To capture
// a frame for each such read would slow a start by a fifth. So they are counted once, and expected from then on.
// Whoever made a read in their place would get a view with no rights, which checks each use as any other does.
const { importSteps } = require('../host/import-steps.js');
const { WeakMap, dictionary, indexOf } = require('../host/intrinsics.js');
const { framesBelow } = require('../host/stack.js');
const { nobody } = require('./holder.js');

const READER = '#getOrCreateModuleJobAfterResolve';

/** @type {'before' | 'counting' | 'counted'} */
let stage = 'before';
let readsEach = 0;
let readsDue = 0;
/** @type {import('./holder.js').Holder | undefined} */
let loader;

/** Nothing unless this read is one of the loader's. @param {Function} boundary The getter that is running. */
function expectedHolder(boundary) {
  if (readsDue > 0) {
    readsDue--;
    return loader;
  }
  if (stage === 'counting') {
    const frame = framesBelow(boundary, 1)[0];
    if (frame?.script === 'node:internal/modules/esm/loader' && frame.site?.getFunctionName() === READER) readsEach++;
    else stage = 'counted';
  }
  return undefined;
}

function createLoaderHolder() {
  const holder = { ...nobody(), readable: dictionary(), standIns: new WeakMap() };
  holder.readable.WATCH_REPORT_DEPENDENCIES = true;
  return holder;
}

function expectLoaderReads() {
  /** No read follows an `import.meta.resolve`, and it looks like an import. These modules cannot call it. */
  const lacksImportMeta = dictionary();
  importSteps.onLoad = (url, source) => {
    lacksImportMeta[url] = typeof source === 'string' && indexOf(source, 'import.meta') === -1;
  };
  importSteps.onResolveStart = () => {
    if (stage === 'counting') stage = 'counted';
    readsDue = 0;
  };
  importSteps.onResolveEnd = (parent) => {
    if (!lacksImportMeta[parent]) return;
    if (stage === 'before') stage = 'counting';
    loader ??= createLoaderHolder();
    readsDue = readsEach;
  };
}

module.exports = Object.freeze({ expectLoaderReads, expectedHolder });
