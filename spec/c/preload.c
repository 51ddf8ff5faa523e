/* Preloaded into the product under test.
 *
 * It dresses pseudo-terminals up as UARTs, because libserialport insists on a sysfs entry and on
 * modem lines. And it answers every name look-up itself, so that no test asks a DNS server:
 * "v4-*" and "v6-*" are loopback, "both-*" is both, "at-ADDRESS" is that address,
 * "lit-*" is loopback while there is a file "awake", "slow-*" hangs, and no other name exists.
 * CLOCK_ERROR_US stands in for the kernel's estimate of the clock's error; without it, the kernel
 * refuses to tell. */
#include <dlfcn.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/timex.h>
#include <unistd.h>

#pragma GCC visibility push(default)

static bool starts(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Any symbolic link that mentions neither USB nor Bluetooth will do for the entry. */
static const char *disguise(const char *path) {
    return starts(path, "/sys/class/tty/pts") ? "/proc/mounts" : path;
}

int lstat(const char *path, struct stat *status) {
    return fstatat(AT_FDCWD, disguise(path), status, AT_SYMLINK_NOFOLLOW);
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier): lstat, to libraries built before glibc 2.33 */
int __lxstat(int abi, const char *path, struct stat *status) {
    return abi < 0 ? -1 : lstat(path, status);
}

ssize_t readlink(const char *path, char *target, size_t room) {
    return readlinkat(AT_FDCWD, disguise(path), target, room);
}

int ioctl(int fd, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    int *argument = va_arg(rest, int *);
    va_end(rest);
    switch (request) {
    case TIOCMGET:
        *argument = 0;
        return 0;
    case TIOCMBIS:
    case TIOCMBIC:
        return 0;
    default:
        return (int)syscall(SYS_ioctl, fd, request, argument);
    }
}

int adjtimex(struct timex *status) {
    const char *error = getenv("CLOCK_ERROR_US");
    status->maxerror = error ? strtol(error, NULL, 10) : -1;
    return status->maxerror < 0 ? -1 : TIME_OK;
}

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **found) {
    __typeof__(getaddrinfo) *real = (__typeof__(getaddrinfo) *)dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};
    numeric.ai_flags |= AI_NUMERICHOST;
    if (name && starts(name, "slow-")) {
        sleep(60);
    } else if (name && starts(name, "both-")) {
        return real(NULL, "1", &numeric, found); /* no name means both loopback addresses */
    } else if (name && starts(name, "lit-") && access("awake", F_OK) == 0) {
        name = "127.0.0.1";
    } else if (name && starts(name, "at-")) {
        name += strlen("at-");
    } else if (name && (starts(name, "v4-") || starts(name, "v6-"))) {
        name = name[1] == '4' ? "127.0.0.1" : "::1";
    }
    return real(name, service, &numeric, found);
}
