// Exports the outer layer of hooks for the loader thread. import/layer.js explains the layers.
//
// Other tools' hooks load this file. It is an ES module, because if a hook supplies the source of a CommonJS file, Node
// gives that file an incomplete `require`.
const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);

export const { initialize, resolve, load } = require('../boot.js').loaderThreadHooks('outer');
