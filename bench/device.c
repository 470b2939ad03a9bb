// The device of every workload. `device MODE PORTS COUNT` makes ptys, prints their paths on one
// line, and plays their far ends until it is ended.
//   echo    sends back all that it gets
//   answer  the same, in capitals
//   source  answers each byte with COUNT bytes
//   sink    answers each COUNT bytes with one
//   paced   answers one byte with COUNT messages, one a millisecond
#define _GNU_SOURCE
#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

enum { MESSAGE = 32, BATCH = 128 };
static char buffer[65536];

static long must(long result, const char *call) {
  if (result >= 0) return result;
  perror(call);
  exit(1);
}

static int make_pty(void) {
  int master = must(posix_openpt(O_RDWR | O_NOCTTY), "posix_openpt");
  must(unlockpt(master), "unlockpt");
  // The slave stays open, or the master would report a hang-up between contenders' opens.
  int slave = must(open(ptsname(master), O_RDWR | O_NOCTTY), "open");
  struct termios raw;
  must(tcgetattr(slave, &raw), "tcgetattr");
  cfmakeraw(&raw);
  must(tcsetattr(slave, TCSANOW, &raw), "tcsetattr");
  printf("%s ", ptsname(master));
  return master;
}

static void send_bytes(int fd, long count) {
  while (count > 0) {
    count -= must(write(fd, buffer, count < (long)sizeof buffer ? count : (long)sizeof buffer), "write");
  }
}

static void send_paced(int fd, long count) {
  struct timespec next;
  clock_gettime(CLOCK_MONOTONIC, &next);
  while (count-- > 0) {
    next.tv_nsec += 1000000;
    next.tv_sec += next.tv_nsec / 1000000000;
    next.tv_nsec %= 1000000000;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &next, NULL);
    send_bytes(fd, MESSAGE);
  }
}

int main(int argc, char **argv) {
  if (argc != 4) return 2;
  const char *mode = argv[1];
  long ports = atol(argv[2]), count = atol(argv[3]), sunk = 0;
  int epoll = must(epoll_create1(0), "epoll_create1");
  struct epoll_event events[BATCH];
  for (long port = 0; port < ports; port++) {
    events[0] = (struct epoll_event){.events = EPOLLIN, .data.fd = make_pty()};
    must(epoll_ctl(epoll, EPOLL_CTL_ADD, events[0].data.fd, events), "epoll_ctl");
  }
  puts("");
  fflush(stdout);
  for (;;) {
    // One port needs no epoll: the read blocks.
    int ready = ports == 1 ? 1 : epoll_wait(epoll, events, BATCH, -1);
    for (int i = 0; i < ready; i++) {
      int fd = events[i].data.fd;
      long got = must(read(fd, buffer, sizeof buffer), "read");
      int answers = !strcmp(mode, "answer");
      for (long at = 0; answers && at < got; at++) buffer[at] = toupper(buffer[at]);
      if (answers || !strcmp(mode, "echo")) send_bytes(fd, got);
      else if (!strcmp(mode, "source")) send_bytes(fd, count);
      else if (!strcmp(mode, "paced")) send_paced(fd, count);
      else for (sunk += got; sunk >= count; sunk -= count) send_bytes(fd, 1);
    }
  }
}
