'use strict';
// Lets another route follow what the import hooks do.

const importSteps = Object.seal({
  /** @type {(url: string, source: unknown) => void} */
  onLoad: () => {},
  /** A resolve hook has been called. */
  onResolveStart: () => {},
  /** Its answer now goes straight to Node's loader, past no other tool. @type {(parent: string) => void} */
  onResolveEnd: () => {},
});

module.exports = Object.freeze({ importSteps });
