'use strict';
// Lets another route follow what the resolve hook does.

const importSteps = Object.seal({
  onResolveStart: () => {},
  /** The answer is for a declaration, and now goes straight to Node's loader, past no other tool. */
  onDeclarationResolved: () => {},
});

module.exports = Object.freeze({ importSteps });
