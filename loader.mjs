// The file that `node --loader policy-hook/loader` loads, in Node's loader thread.
import boot from './lib/boot.js';

export const { resolve, load } = await boot.startFromLoaderFlag();
