'use strict';
// What the lists of files cost. They need Linux with Landlock.
const { inTurn, median, row, table } = require('./measure.js');
const { HOOK, cwd, generated, nodes, rounds, writeManifest } = require('./setup.js');

const LISTS = { read: ['/etc/hosts', '$DATA_DIR'], write: ['../uploads/', '/dev/shm/'] };

function fileLimits() {
  if (process.platform !== 'linux') return;
  const envs = [writeManifest('no-files', generated), writeManifest('files', { ...generated, files: LISTS })];
  table('With both lists of files, over the same without them', 'Node', 'A start, ms more');
  for (const { major, binary: program } of nodes) {
    const commands = envs.map((env) => ({ program, args: [...HOOK, 'empty.js'], env }));
    const [without, limited] = inTurn(commands, cwd, rounds * 10);
    row(`${major}`, median(limited.map((time, round) => time - without[round])));
  }
}

module.exports = { fileLimits };
