'use strict';
// A preload that prints the peak memory in kB. On Linux, `maxRSS` would count the parent's peak too.
const fs = require('node:fs');

process.on('exit', () => {
  const peak =
    process.platform === 'linux'
      ? /VmHWM:\s*(\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))?.[1]
      : process.resourceUsage().maxRSS;
  fs.writeSync(1, `\n${peak}`);
});
