'use strict';
// The loader thread's inner layer, as `module.register` takes it.
const { install } = require('./install.js');
const { neighbours } = require('./thread.js');
const { createLayer } = require('./import-hooks.js');
const { loaderThread } = require('./import.js');

install('hooks');
let hasHooksBelow = neighbours.earlier;
const { resolve, load } = createLayer({ isInner: true, isAsync: true, hasHooksBelow: () => hasHooksBelow });

/** @param {{ earlier: boolean, offThread: boolean }} owner What the thread that registers us knows of its neighbours. */
function initialize({ earlier, offThread }) {
  hasHooksBelow ||= earlier;
  neighbours.offThread ||= earlier || offThread;
  loaderThread.hasInnerLayer = true;
}

module.exports = { initialize, resolve, load };
