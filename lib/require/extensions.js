'use strict';
// Tells our extension handlers from those that other tools have put in `require.extensions`.
const { Module, includes, keys } = require('../host/intrinsics.js');

/** @type {unknown[]} */
let own = [];

/** @param {unknown[]} handlers */
function ownHandlers(...handlers) {
  own = handlers;
}

function hasOtherHandlers() {
  const handlers = Module._extensions;
  const extensions = keys(handlers);
  for (let i = 0; i < extensions.length; i++) if (!includes(own, handlers[extensions[i]])) return true;
  return false;
}

module.exports = Object.freeze({ hasOtherHandlers, ownHandlers });
