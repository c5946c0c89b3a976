// Runs in the main thread under `--loader`, in the place of the entry point or of an `--import`.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const { install } = require('./install.js');
const { Module, neighbours } = require('./thread.js');
const { registerOffThread } = require('./import.js');

if (install('loader') !== null && neighbours.offThread) registerOffThread('outer');

const preload = new URL(import.meta.url).searchParams.get('then');
if (preload === null) Module.runMain();
else await import(preload);
