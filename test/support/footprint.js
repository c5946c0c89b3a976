'use strict';
// Prints every property of the objects that a program shares with the hook, with its attributes and function source.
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
/** Properties whose values differ between any two runs, or depend on the command-line flags. */
const CHANGING = /^process\.(pid|_preload_modules|_eventsCount|debugPort)$/;
/** The hook has not wrapped the functions of a new context, so this one shows the real descriptors. */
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
