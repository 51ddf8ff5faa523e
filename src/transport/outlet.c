#include "transport/outlet.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uv.h>

enum {
    BACKLOG_MAX = 1 << 20,
    CAPACITY = BACKLOG_MAX + (64 << 10), /* so that a line that has begun can end */
    NOTICE_MAX = 256,
};

#define MS UINT64_C(1000000)
/* Of each second, for keeping in step with a live reader, and so with other writers. */
#define COURTESY (50 * MS)
#define EXIT_SILENCE (2000 * MS)
#define EXIT_MAX (10000 * MS)

static struct {
    uv_mutex_t lock;
    uv_cond_t filled, drained;
    ct_outlet_notice *notice;
    FILE *stream;
    char *ring; /* with the thread, made when first needed */
    size_t start, used;
    size_t lost_lines, lost_bytes;
    uint64_t second_began, waited;
    bool is_terminal, never_waits;
    bool line_is_open, line_is_lost;
} outlet;

static void append(const char *bytes, size_t size) {
    size_t end = (outlet.start + outlet.used) % CAPACITY;
    size_t first = size < CAPACITY - end ? size : CAPACITY - end;
    memcpy(outlet.ring + end, bytes, first);
    memcpy(outlet.ring, bytes + first, size - first);
    outlet.used += size;
    uv_cond_signal(&outlet.filled);
}

/* As many whole lines as a pipe takes in one piece, which no other writer can tear. */
static size_t peek(char chunk[PIPE_BUF]) {
    size_t size = outlet.used < PIPE_BUF ? outlet.used : PIPE_BUF;
    size_t first = size < CAPACITY - outlet.start ? size : CAPACITY - outlet.start;
    memcpy(chunk, outlet.ring + outlet.start, first);
    memcpy(chunk + first, outlet.ring, size - first);
    const char *newline = memrchr(chunk, '\n', size);
    return newline ? (size_t)(newline - chunk) + 1 : size;
}

static bool is_writable(int timeout) {
    return poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, timeout) > 0;
}

static bool write_all(const char *bytes, size_t size) {
    while (size > 0) {
        ssize_t written = write(STDERR_FILENO, bytes, size);
        if (written > 0) {
            bytes += written;
            size -= (size_t)written;
        } else if (written < 0 && errno == EAGAIN) {
            is_writable(-1);
        } else if (written == 0 || errno != EINTR) {
            return false;
        }
    }
    return true;
}

static void *drain(void *unused) {
    char chunk[PIPE_BUF];
    uv_mutex_lock(&outlet.lock);
    for (;;) {
        while (outlet.used == 0) {
            uv_cond_wait(&outlet.filled, &outlet.lock);
        }
        size_t size = peek(chunk);
        uv_mutex_unlock(&outlet.lock);
        write_all(chunk, size);
        uv_mutex_lock(&outlet.lock);
        outlet.start = (outlet.start + size) % CAPACITY;
        outlet.used -= size;
        if (outlet.lost_bytes > 0 && outlet.used < BACKLOG_MAX / 2) {
            append(chunk, outlet.notice(chunk, NOTICE_MAX, outlet.lost_lines, outlet.lost_bytes));
            outlet.lost_lines = outlet.lost_bytes = 0;
        }
        uv_cond_broadcast(&outlet.drained);
    }
    return unused;
}

static bool start_thread(void) {
    sigset_t all;
    sigset_t before;
    pthread_t thread;
    outlet.ring = malloc(CAPACITY);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (outlet.ring && pthread_create(&thread, NULL, drain, NULL) == 0) {
        pthread_detach(thread);
    } else {
        free(outlet.ring);
        outlet.ring = NULL;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return outlet.ring;
}

static void keep_in_step(void) {
    uint64_t now = uv_hrtime();
    if (now - outlet.second_began > 1000 * MS) {
        outlet.second_began = now;
        outlet.waited = 0;
    }
    while (outlet.used > 0 && outlet.waited < COURTESY) {
        (void)uv_cond_timedwait(&outlet.drained, &outlet.lock, COURTESY - outlet.waited);
        uint64_t then = now;
        now = uv_hrtime();
        outlet.waited += now - then;
    }
}

/* Takes a line, or a part of one. A line's first part decides whether it is kept. */
static void enqueue(const char *bytes, size_t size) {
    while (!outlet.never_waits && outlet.used + size > BACKLOG_MAX) {
        uv_cond_wait(&outlet.drained, &outlet.lock);
    }
    bool was_lost = outlet.line_is_open && outlet.line_is_lost;
    if (!outlet.line_is_open) {
        outlet.line_is_lost = outlet.lost_bytes > 0 || outlet.used + size > BACKLOG_MAX;
    } else if (!was_lost && outlet.used + size >= CAPACITY) {
        append("\n", 1);
        outlet.line_is_lost = true;
    }
    if (!outlet.line_is_lost) {
        append(bytes, size);
    } else if (!was_lost || outlet.lost_bytes > 0) {
        outlet.lost_lines += !was_lost;
        outlet.lost_bytes += size;
    }
    outlet.line_is_open = bytes[size - 1] != '\n';
}

/* A terminal says that it is writable when it has room for a single byte. */
static bool can_write_now(size_t size) {
    return outlet.used == 0 && !(outlet.line_is_open && outlet.line_is_lost) && size <= PIPE_BUF &&
           !outlet.is_terminal && is_writable(0);
}

static ssize_t on_write(void *cookie, const char *bytes, size_t size) {
    (void)cookie;
    bool ok = true;
    uv_mutex_lock(&outlet.lock);
    if (size > 0 && (can_write_now(size) || !(outlet.ring || start_thread()))) {
        ok = write_all(bytes, size);
        outlet.line_is_open = bytes[size - 1] != '\n';
        outlet.line_is_lost = false;
    } else {
        for (size_t at = 0, part = 0; at < size; at += part) {
            part = size - at < PIPE_BUF ? size - at : PIPE_BUF;
            const char *newline = memchr(bytes + at, '\n', part);
            part = newline ? (size_t)(newline - (bytes + at)) + 1 : part;
            enqueue(bytes + at, part);
        }
        keep_in_step();
    }
    uv_mutex_unlock(&outlet.lock);
    return ok ? (ssize_t)size : 0;
}

static void flush_at_exit(void) {
    (void)fflush(outlet.stream);
    uint64_t began = uv_hrtime();
    uv_mutex_lock(&outlet.lock);
    while (outlet.used > 0) {
        bool is_silent = uv_cond_timedwait(&outlet.drained, &outlet.lock, EXIT_SILENCE) != 0;
        if (outlet.never_waits && (is_silent || uv_hrtime() - began > EXIT_MAX)) {
            break;
        }
    }
    uv_mutex_unlock(&outlet.lock);
}

static void set_up(void) {
    if (uv_mutex_init(&outlet.lock) == 0 && uv_cond_init(&outlet.filled) == 0 &&
        uv_cond_init(&outlet.drained) == 0) {
        outlet.is_terminal = isatty(STDERR_FILENO);
        outlet.stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = on_write});
    }
    if (outlet.stream) {
        (void)setvbuf(outlet.stream, NULL, _IONBF, 0);
        (void)atexit(flush_at_exit);
    }
}

FILE *ct_outlet_open(ct_outlet_notice *notice) {
    static uv_once_t once = UV_ONCE_INIT;
    outlet.notice = notice;
    uv_once(&once, set_up);
    return outlet.stream;
}

void ct_outlet_never_wait(void) { outlet.never_waits = true; }
