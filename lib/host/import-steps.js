'use strict';
// Callbacks that the resolve hook calls. The globals route sets them, since one route may not import another.

const importSteps = Object.seal({
  onResolveStart: () => {},
  /** Called when a static `import` has been resolved and the result goes straight to Node, through no other hook. */
  onStaticImportResolved: () => {},
});

module.exports = Object.freeze({ importSteps });
