// Under `--loader`, the main thread runs this file instead of its entry point or of an `--import` module. It installs
// the routes, and then runs the module that it replaced.
import Module from 'node:module';

Module.createRequire(import.meta.url)('../boot.js').enterFromLoaderFlag();

const preload = new URL(import.meta.url).searchParams.get('then');
if (preload === null) Module.runMain();
else await import(preload);
