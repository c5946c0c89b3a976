// Runs in the main thread under `--loader`, in the place of the entry point or of an `--import`.
import Module from 'node:module';

Module.createRequire(import.meta.url)('../boot.js').enterFromLoaderFlag();

const preload = new URL(import.meta.url).searchParams.get('then');
if (preload === null) Module.runMain();
else await import(preload);
