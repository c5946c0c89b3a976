import boot from './lib/boot.js';

export const { resolve, load } = await boot.startFromLoaderFlag();
