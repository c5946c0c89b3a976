'use strict';
// What other tools have done to this thread's loaders. Nothing else keeps track of it.
const { enforcer } = require('./addon.js');
const { dictionary } = require('./intrinsics.js');
const { hasInThreadHooks } = require('./thread.js');

/** Each turns true for good once it is so. */
const known = { ranEarlier: false, inThread: false, inLoaderThread: false };

/** What follows for the routes. It is worked out when something changes, and not at each load. */
const otherTools = Object.seal({
  /** Code ran before us, and may have hooked anything. */
  ranEarlier: false,
  /** From `module.register`, `--loader` or Node's own module mocks. */
  hookLoaderThread: false,
  /** There are hooks of any kind. They may change a source, and expect it as bytes. */
  haveHooks: false,
  /** Each `require` must pass the hooks of this thread. */
  hookRequire: false,
  /** A required file must be read by Node's own handler, which is what calls the load hooks. */
  hookRequiredSource: false,
  /** This thread's inner import hooks must hand on to others, and not answer themselves. */
  hookBelowOurs: false,
});

/** @param {keyof typeof known} fact */
function noteOtherTool(fact) {
  known[fact] = true;
  enforcer.noteHooks();
  otherTools.ranEarlier = known.ranEarlier;
  otherTools.hookLoaderThread = known.inLoaderThread;
  otherTools.haveHooks = true;
  otherTools.hookRequire = known.ranEarlier || known.inThread;
  otherTools.hookRequiredSource = known.ranEarlier || hasInThreadHooks;
  otherTools.hookBelowOurs = known.ranEarlier || known.inLoaderThread;
}

/** The URLs that hooks of this thread have left to the default search. @type {Record<string, true | undefined>} */
const foundByDefault = dictionary();

/** @param {string} url */
function noteFoundByDefault(url) {
  if (known.inThread) foundByDefault[url] = true;
}

/** Whether a hook of another tool may have answered with `url` by itself. @param {string} url */
const isResolvedByOthers = (url) => known.ranEarlier || (known.inThread && foundByDefault[url] === undefined);

module.exports = Object.freeze({ isResolvedByOthers, noteFoundByDefault, noteOtherTool, otherTools });
