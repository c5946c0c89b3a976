'use strict';
// The loader thread's outer layer, as `module.register` takes it.
const { install } = require('./install.js');
const { isHooked, neighbours } = require('./thread.js');
const { createLayer } = require('./import-hooks.js');
const { loaderThread } = require('./import.js');

install('hooks');
const layer = createLayer({ isInner: false, isAsync: true, hasHooksBelow: () => true });

/** With no other tool between the layers, the inner one does everything. */
const isNeeded = () => isHooked() || !loaderThread.hasInnerLayer;

/** @param {{ offThread: boolean }} owner What the thread that registers us knows of its neighbours. */
function initialize({ offThread }) {
  neighbours.offThread ||= offThread;
}

/** @type {import('./import-hooks.js').Hook} */
const resolve = (specifier, context, next) =>
  isNeeded() ? layer.resolve(specifier, context, next) : next(specifier, context);
/** @type {import('./import-hooks.js').Hook} */
const load = (url, context, next) => (isNeeded() ? layer.load(url, context, next) : next(url, context));

module.exports = { initialize, resolve, load };
