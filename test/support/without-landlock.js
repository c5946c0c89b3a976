'use strict';
// Runs a program as if the kernel had no Landlock.
const { execFileSync } = require('node:child_process');
const { exec } = require('./project.js');

/** Makes Landlock's first system call answer as an older kernel would, and then starts its arguments. */
const SOURCE = `#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <unistd.h>
#define LANDLOCK_CREATE_RULESET 444
int main(int count, char **words) {
  struct sock_filter steps[] = {
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, LANDLOCK_CREATE_RULESET, 0, 1),
    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  struct sock_fprog filter = { 4, steps };
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)) return 126;
  execv(words[1], words + 1);
  return 127;
}`;

function withoutLandlock(project, words, options) {
  const program = project.path('../without-landlock');
  execFileSync('cc', ['-x', 'c', '-o', program, '-'], { input: SOURCE });
  return exec(program, words, { cwd: project.root, ...options });
}

module.exports = { withoutLandlock };
