/* Preloaded into a node, it gives that one process a wrong or broken clock, or a disk that hangs. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* The test changes these while the node runs. */
static volatile struct { int64_t clock_offset_s, is_clock_broken, is_disk_hung; } *switches;

__attribute__((constructor)) static void map_switches(void) {
  int file = open(getenv("SABOTAGE_SWITCHES"), O_RDONLY);
  switches = mmap(NULL, sizeof *switches, PROT_READ, MAP_SHARED, file, 0);
  close(file);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
  int result = syscall(SYS_clock_gettime, clock, time);
  if (switches && clock == CLOCK_REALTIME) {
    time->tv_sec += switches->clock_offset_s;
    if (switches->is_clock_broken) time->tv_nsec = -1;
  }
  return result;
}

int fdatasync(int file) {
  while (switches && switches->is_disk_hung) usleep(10000);
  return syscall(SYS_fdatasync, file);
}
