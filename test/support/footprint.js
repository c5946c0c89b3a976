'use strict';
// Prints each property of the objects that a program shares with the hook: its attributes, and the text of its functions.
const Module = require('node:module');

const OWNERS = {
  globalThis,
  process,
  'process.env.__proto__': Object.getPrototypeOf(process.env),
  'process.features': process.features,
  'process.report': process.report,
  Object,
  'Object.prototype': Object.prototype,
  'Function.prototype': Function.prototype,
  Reflect,
  Error,
  Module,
  'Module.prototype': Module.prototype,
  'Module._extensions': Module._extensions,
};
/** These differ between any two runs, or name the flags of this one. */
const CHANGING = /^process\.(pid|_preload_modules|_eventsCount|debugPort)$/;
/** The functions of a new context are not the hook's, so they show what V8 has. */
const describeAsV8 = require('node:vm').runInNewContext('Object.getOwnPropertyDescriptor');

function show(value, place) {
  if (typeof value === 'function') return `${value.name}/${value.length} ${Function.prototype.toString.call(value)}`;
  return (typeof value === 'object' && value !== null) || CHANGING.test(place) ? typeof value : String(value);
}

// Node loads these on first use, and its HTTP client then adds a global.
void [globalThis.WebSocket, globalThis.EventSource];

const found = {};
for (const [name, owner] of Object.entries(OWNERS)) {
  for (const key of Reflect.ownKeys(owner)) {
    const place = `${name}.${String(key)}`;
    const showAll = (descriptor) =>
      Object.fromEntries(Object.entries(descriptor).map(([part, value]) => [part, show(value, place)]));
    found[place] = {
      shown: showAll(Object.getOwnPropertyDescriptor(owner, key)),
      real: showAll(describeAsV8(owner, key)),
    };
  }
}
console.log(JSON.stringify(found));
