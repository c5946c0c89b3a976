// Preloaded into a test's processes, this makes Landlock's version check answer as another kernel's would.
// LANDLOCK_ANSWER is the version to report, or a negative error number. All other calls reach the real kernel.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

enum { CREATE_RULESET = 444, RESTRICT_SELF = 446, ASK_FOR_VERSION = 1, ALL_THREADS = 8 };

static long (*real_syscall)(long, ...);
static long answer;

__attribute__((constructor)) static void start(void) {
  real_syscall = dlsym(RTLD_NEXT, "syscall");
  answer = getenv("LANDLOCK_ANSWER") ? atol(getenv("LANDLOCK_ANSWER")) : -ENOSYS;
}

long syscall(long number, ...) {
  long a[6];
  va_list arguments;
  va_start(arguments, number);
  for (int i = 0; i < 6; i++) a[i] = va_arg(arguments, long);
  va_end(arguments);
  if (!real_syscall) start();
  if (number == CREATE_RULESET && answer < 0) return errno = -answer, -1;
  if (number == CREATE_RULESET && (int)a[2] == ASK_FOR_VERSION) return answer;
  if (number == RESTRICT_SELF && (a[1] & ALL_THREADS)) (void)!write(2, "asked for all threads\n", 22);
  return real_syscall(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}
