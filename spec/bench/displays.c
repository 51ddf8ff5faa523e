/* The benchmark's displays. They are always on, show "pc", and acknowledge every set.
 *
 * usage: displays MICROSECONDS    the delay of every answer
 *
 * It prints a pseudo-terminal's path, a port that is silent, and ports that answer. All addresses
 * of the loopback interface share those ports. For each line on stdin it prints, and forgets, the
 * frames answered and the seconds from the first arrival to the last answer. It ends with stdin. */
#include <fcntl.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <sys/epoll.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "common.h"

/* Several, so that no backlog overflows when ten thousand connect at once. */
enum { LISTENERS = 8, PENDING_MAX = 65536 };
enum role { CONTROL, LISTENER, SILENT_LISTENER, DISPLAY, SILENT_DISPLAY };

static struct {
    int64_t due;
    int fd;
    uint8_t reply[REPLY_SIZE];
} pending[PENDING_MAX];
static size_t first, last;
static int64_t delay, began, ended;
static long answered;
static int poller;

static int64_t nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static void watch(int fd, enum role role) {
    struct epoll_event event = {EPOLLIN, {.u64 = (uint64_t)role << 32 | (uint32_t)fd}};
    must(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event), "epoll_ctl");
}

static void listen_on_loopback(enum role role) {
    struct sockaddr_in address = {.sin_family = AF_INET};
    socklen_t size = sizeof address;
    int fd = (int)must(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), "socket");
    must(setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, "lo", 3), "SO_BINDTODEVICE");
    must(bind(fd, (struct sockaddr *)&address, size), "bind");
    must(listen(fd, 4096), "listen");
    must(getsockname(fd, (struct sockaddr *)&address, &size), "getsockname");
    watch(fd, role);
    printf(" %d", ntohs(address.sin_port));
}

static void open_chain(void) {
    int master = (int)must(posix_openpt(O_RDWR | O_NOCTTY), "posix_openpt");
    must(unlockpt(master), "unlockpt");
    int slave = (int)must(open(ptsname(master), O_RDWR | O_NOCTTY), "open");
    struct termios settings;
    must(tcgetattr(slave, &settings), "tcgetattr");
    cfmakeraw(&settings);
    must(tcsetattr(slave, TCSANOW, &settings), "tcsetattr");
    watch(master, DISPLAY);
    printf("%s", ptsname(master));
}

static void take_request(int fd, bool answers) {
    uint8_t frame[REQUEST_SIZE];
    if (read(fd, frame, sizeof frame) != sizeof frame) {
        close(fd);
    } else if (answers && last - first < PENDING_MAX) {
        uint8_t value = frame[3] != 0xAA ? frame[3] : frame[1] == 0x15 ? 0x09 : 1;
        pending[last++ % PENDING_MAX] = (__typeof__(*pending)){
            nanoseconds() + delay, fd, {0xA9, 0x41, frame[2], frame[1], value, 0x8A}};
    }
}

static void report(void) {
    char line[16];
    if (read(STDIN_FILENO, line, sizeof line) <= 0) {
        exit(0);
    }
    printf("%ld %f\n", answered, (double)(ended - began) / 1e9);
    answered = began = ended = 0;
}

static void handle(enum role role, int fd) {
    if (role == CONTROL) {
        report();
        return;
    }
    if (role == DISPLAY || role == SILENT_DISPLAY) {
        take_request(fd, role == DISPLAY);
        began = began || first == last ? began : nanoseconds();
        return;
    }
    began = began ? began : nanoseconds();
    for (int client = 0; (client = accept4(fd, NULL, NULL, SOCK_NONBLOCK)) >= 0;) {
        watch(client, role == LISTENER ? DISPLAY : SILENT_DISPLAY);
    }
}

/* Returns the nanoseconds until the next answer is due. */
static int64_t answer(void) {
    for (int64_t now = nanoseconds(); first != last; first++) {
        if (pending[first % PENDING_MAX].due > now) {
            return pending[first % PENDING_MAX].due - now;
        }
        answered += write(pending[first % PENDING_MAX].fd, pending[first % PENDING_MAX].reply,
                          REPLY_SIZE) > 0;
        ended = nanoseconds();
    }
    return 999999999;
}

int main(int argc, char **argv) {
    delay = argc > 1 ? strtol(argv[1], NULL, 10) * 1000 : 0;
    raise_descriptor_limit();
    (void)setvbuf(stdout, NULL, _IOLBF, 0);
    poller = (int)must(epoll_create1(0), "epoll_create1");
    watch(STDIN_FILENO, CONTROL);
    open_chain();
    for (int i = 0; i <= LISTENERS; i++) {
        listen_on_loopback(i ? LISTENER : SILENT_LISTENER);
    }
    printf("\n");
    for (;;) {
        struct epoll_event events[EVENTS_MAX];
        struct timespec wait = {0, (long)answer()};
        int count = epoll_pwait2(poller, events, EVENTS_MAX, &wait, NULL);
        for (int i = 0; i < count; i++) {
            handle((enum role)(events[i].data.u64 >> 32), (int)(uint32_t)events[i].data.u64);
        }
    }
}
