// Runs in the main thread under `--loader`, in the place of the entry point or of an `--import`.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const started = require('./install.js').install('loader');
const { Module, neighbours } = require('./thread.js');
if (started !== null && neighbours.offThread) require('./import.js').registerOffThread('outer');

const preload = new URL(import.meta.url).searchParams.get('then');
if (preload === null) Module.runMain();
else await import(preload);
