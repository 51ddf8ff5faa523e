/* What systemd hands a service, and the datagrams of sd_notify(3) that answer it. */
#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "host/host.h"

static struct sockaddr_un manager = {.sun_family = AF_UNIX};
static socklen_t manager_size; /* 0 if nobody listens */
static lua_Integer watchdog_usec;

static void take_socket(const char *name) {
    size_t length = name ? strlen(name) : 0;
    if (length < 2 || length >= sizeof manager.sun_path || (name[0] != '/' && name[0] != '@')) {
        return;
    }
    memcpy(manager.sun_path, name, length + 1);
    if (name[0] == '@') { /* an abstract name, which has no terminator */
        manager.sun_path[0] = '\0';
    }
    manager_size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
}

/* 0 unless the variable is a whole number. */
static long long number_in(const char *variable) {
    const char *text = getenv(variable);
    char *end = NULL;
    long long number = text ? strtoll(text, &end, 10) : 0;
    return number > 0 && *end == '\0' ? number : 0;
}

void ct_systemd_take_environment(void) {
    take_socket(getenv("NOTIFY_SOCKET"));
    if (!getenv("WATCHDOG_PID") || number_in("WATCHDOG_PID") == getpid()) {
        watchdog_usec = number_in("WATCHDOG_USEC");
    }
    unsetenv("NOTIFY_SOCKET");
    unsetenv("WATCHDOG_PID");
    unsetenv("WATCHDOG_USEC");
}

/* The variable alone does not tell: a program whose stderr is redirected inherits it too. */
bool ct_stderr_is_journal(void) {
    const char *named = getenv("JOURNAL_STREAM");
    struct stat stream;
    char actual[48];
    if (!named || fstat(STDERR_FILENO, &stream) != 0) {
        return false;
    }
    (void)snprintf(actual, sizeof actual, "%ju:%ju", (uintmax_t)stream.st_dev,
                   (uintmax_t)stream.st_ino);
    return strcmp(named, actual) == 0;
}

/* stderr_is_journal() --> boolean */
static int stderr_is_journal(lua_State *L) {
    lua_pushboolean(L, ct_stderr_is_journal());
    return 1;
}

/* service_manager() --> whether one listens, and its watchdog's microseconds if it has one */
static int service_manager(lua_State *L) {
    lua_pushboolean(L, manager_size > 0);
    if (watchdog_usec == 0) {
        return 1;
    }
    lua_pushinteger(L, watchdog_usec);
    return 2;
}

/* notify(text) --> true, or nil and why not. It never waits. */
static int notify(lua_State *L) {
    size_t size = 0;
    const char *text = luaL_checklstring(L, 1, &size);
    int sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    bool sent = sender >= 0 && sendto(sender, text, size, MSG_NOSIGNAL,
                                      (const struct sockaddr *)&manager, manager_size) >= 0;
    int results = luaL_fileresult(L, sent, NULL);
    if (sender >= 0) {
        close(sender);
    }
    return results;
}

/* monotonic_usec() --> the clock by which systemd matches a reload to its request */
static int monotonic_usec(lua_State *L) {
    lua_pushinteger(L, (lua_Integer)(uv_hrtime() / 1000));
    return 1;
}

const luaL_Reg ct_systemd_functions[] = {{"stderr_is_journal", stderr_is_journal},
                                         {"service_manager", service_manager},
                                         {"notify", notify},
                                         {"monotonic_usec", monotonic_usec},
                                         {NULL, NULL}};
