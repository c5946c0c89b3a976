import { startLoader } from './lib/loader.js';

export const { resolve, load } = await startLoader();
