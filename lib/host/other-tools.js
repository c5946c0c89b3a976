'use strict';
// Keeps track of the module hooks that other tools, such as transpilers and tracing agents, have added to this thread.
// While there are none, the routes take faster paths.
const { enforcer } = require('./addon.js');
const { dictionary } = require('./intrinsics.js');
const { hasInThreadHooks } = require('./thread.js');

/** What has been seen so far. A field never goes back to false. */
const seen = { ranEarlier: false, inThread: false, inLoaderThread: false };

/** What `seen` means for the routes. It is computed when something changes, and not for each load. */
const otherTools = Object.seal({
  /** True if other code ran before policy-hook, and so may have hooked anything. */
  ranEarlier: false,
  /** True if the loader thread has hooks from `module.register`, `--loader` or Node's module mocks. */
  hookLoaderThread: false,
  /** True if there are hooks of any kind. They may change a module's source, and they expect it as bytes. */
  haveHooks: false,
  /** True if each `require` must go through the hooks of this thread. */
  hookRequire: false,
  /** True if a required file must be read by Node's own handler, because that handler calls the load hooks. */
  hookRequiredSource: false,
  /** True if our inner import hooks must call the next hook instead of answering by themselves. */
  hookBelowOurs: false,
});

/** @param {keyof typeof seen} fact */
function noteOtherTool(fact) {
  seen[fact] = true;
  enforcer.noteHooks();
  otherTools.ranEarlier = seen.ranEarlier;
  otherTools.hookLoaderThread = seen.inLoaderThread;
  otherTools.haveHooks = true;
  otherTools.hookRequire = seen.ranEarlier || seen.inThread;
  otherTools.hookRequiredSource = seen.ranEarlier || hasInThreadHooks;
  otherTools.hookBelowOurs = seen.ranEarlier || seen.inLoaderThread;
}

/**
 * The URLs that the default resolver found, and not another tool's hook in this thread.
 * @type {Record<string, true | undefined>}
 */
const foundByDefault = dictionary();

/** @param {string} url */
function noteFoundByDefault(url) {
  if (seen.inThread) foundByDefault[url] = true;
}

/**
 * True if another tool's hook may have resolved a specifier to `url` by itself.
 * @param {string} url
 */
const isResolvedByOthers = (url) => seen.ranEarlier || (seen.inThread && foundByDefault[url] === undefined);

module.exports = Object.freeze({ isResolvedByOthers, noteFoundByDefault, noteOtherTool, otherTools });
