/* uv_spawn would pass on every file that the script has open, and take SIGCHLD from the program
 * that has loaded us. So posix_spawn starts the child, and a timer looks for its end. */
#include "transport/program.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CHUNK = 64 << 10, PIPE_MAX = 1 << 20, PAUSE_MAX_MS = 100, DYING_MS = 100, SIGNALLED = 128 };

/* A child is listed until it is reaped, so its number cannot have gone to another process. */
static _Atomic pid_t children[CT_PROGRAMS_MAX];

void ct_programs_kill(void) {
    for (size_t slot = 0; slot < CT_PROGRAMS_MAX; slot++) {
        pid_t child = children[slot];
        if (child > 0) {
            kill(-child, SIGKILL);
        }
    }
}

static void prepare_process(void) {
    static bool prepared;
    prepared = prepared || atexit(ct_programs_kill) == 0;
    struct sigaction action;
    if (sigaction(SIGCHLD, NULL, &action) == 0 && action.sa_handler == SIG_IGN) {
        (void)signal(SIGCHLD, SIG_DFL); /* or the system would discard the exit status */
    }
}

static void close_pipe(struct ct_output *output) {
    int descriptor = -1;
    if (output->poll) {
        uv_fileno((uv_handle_t *)output->poll, &descriptor);
        ct_handle_discard((uv_handle_t *)output->poll);
        close(descriptor);
        output->poll = NULL;
    }
}

static void keep(struct ct_output *output, const char *bytes, size_t count) {
    size_t wanted = output->count + count;
    if (!output->cut && wanted > output->capacity) {
        size_t capacity = 2 * wanted < CT_OUTPUT_MAX ? 2 * wanted : CT_OUTPUT_MAX;
        char *grown = realloc(output->bytes, capacity);
        if (grown) {
            output->bytes = grown;
            output->capacity = capacity;
        }
    }
    if (wanted > output->capacity) {
        output->cut = true;
        count = output->capacity - output->count;
    }
    if (count) {
        memcpy(output->bytes + output->count, bytes, count);
        output->count += count;
    }
}

/* Reads no more than a pipe can hold, so that a chatty program cannot keep the loop. */
static void collect(struct ct_output *output) {
    char bytes[CHUNK];
    int descriptor = -1;
    for (size_t total = 0; output->poll && total < PIPE_MAX;) {
        uv_fileno((uv_handle_t *)output->poll, &descriptor);
        ssize_t count = read(descriptor, bytes, sizeof bytes);
        if (count > 0) {
            keep(output, bytes, (size_t)count);
            total += (size_t)count;
        } else if (count < 0 && errno == EAGAIN) {
            return;
        } else {
            close_pipe(output);
        }
    }
}

static bool reap(struct ct_program *self) {
    int status = 0;
    pid_t found = waitpid(children[self->slot], &status, WNOHANG);
    if (found != 0) {
        children[self->slot] = 0;
        self->status = found < 0             ? -1
                       : WIFSIGNALED(status) ? SIGNALLED + WTERMSIG(status)
                                             : WEXITSTATUS(status);
    }
    return found != 0;
}

/* One that is stuck in the kernel is given up on. */
static void kill_group(struct ct_program *self) {
    kill(-children[self->slot], SIGKILL);
    for (int waited = 0; !reap(self) && waited < DYING_MS; waited++) {
        uv_sleep(1);
    }
    children[self->slot] = 0;
}

/* Gives back all but the output. */
static void release(struct ct_program *self) {
    close_pipe(&self->outputs[0]);
    close_pipe(&self->outputs[1]);
    if (self->timer) {
        ct_handle_discard((uv_handle_t *)self->timer);
        self->timer = NULL;
    }
    if (self->loop) {
        self->loop->real_waits--;
        self->loop = NULL;
    }
}

static void look(uv_timer_t *timer) {
    struct ct_program *self = timer->data;
    if (!reap(self)) {
        if (uv_now(timer->loop) < self->deadline) {
            self->pause = self->pause < PAUSE_MAX_MS / 2 ? 2 * self->pause : PAUSE_MAX_MS;
            uv_timer_start(timer, look, self->pause, 0);
            return;
        }
        self->timed_out = true;
        kill_group(self);
    }
    /* What it has left in the background may hold the pipes for ever, so their end is not awaited.
     */
    collect(&self->outputs[0]);
    collect(&self->outputs[1]);
    release(self);
    self->ended(self);
}

static void look_soon(struct ct_program *self) {
    self->pause = 1;
    uv_timer_start(self->timer, look, self->pause, 0);
}

static void on_readable(uv_poll_t *poll, int status, int events) {
    struct ct_program *self = poll->data;
    struct ct_output *output = &self->outputs[poll == self->outputs[1].poll];
    (void)status;
    (void)events;
    collect(output);
    if (!output->poll) {
        look_soon(self);
    }
}

/* A file in memory needs no feeding, and raises no SIGPIPE if the program does not read it. */
static int open_input(uv_buf_t input, int *theirs) {
    *theirs = memfd_create("input", MFD_CLOEXEC);
    if (*theirs < 0) {
        return errno;
    }
    ssize_t written = pwrite(*theirs, input.base, input.len, 0);
    return written < 0 ? errno : (size_t)written < input.len ? ENOSPC : 0;
}

static int open_output(struct ct_program *self, uv_loop_t *loop, size_t which, int *theirs) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return errno;
    }
    *theirs = ends[1];
    uv_poll_t *poll = malloc(sizeof *poll);
    int error = poll ? -uv_poll_init(loop, poll, ends[0]) : ENOMEM;
    if (error) {
        free(poll);
        close(ends[0]);
        return error;
    }
    poll->data = self;
    self->outputs[which].poll = poll;
    return -uv_poll_start(poll, UV_READABLE, on_readable);
}

static int spawn(size_t slot, char *const arguments[], const int theirs[3]) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t all, none;
    memset(&all, 0xFF, sizeof all); /* sigfillset leaves out glibc's own, which it would ignore */
    sigemptyset(&none);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);
    int error = posix_spawn_file_actions_init(&actions);
    for (int number = 0; number < 3 && !error; number++) {
        error = posix_spawn_file_actions_adddup2(&actions, theirs[number], number);
    }
    error = error ? error : posix_spawn_file_actions_addclosefrom_np(&actions, 3);
    pid_t child = 0;
    if (!error) {
        error = posix_spawnp(&child, arguments[0], &actions, &attributes, arguments, environ);
    }
    children[slot] = error ? 0 : child;
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return error;
}

int ct_program_start(struct ct_program *self, struct ct_loop *loop, char *const arguments[],
                     uv_buf_t input, uint64_t milliseconds) {
    while (children[self->slot]) {
        if (++self->slot == CT_PROGRAMS_MAX) {
            return EAGAIN;
        }
    }
    self->timer = malloc(sizeof *self->timer);
    if (!self->timer) {
        return ENOMEM;
    }
    uv_timer_init(&loop->uv, self->timer);
    self->timer->data = self;
    prepare_process();
    int theirs[3] = {-1, -1, -1};
    int error = open_input(input, &theirs[0]);
    error = error ? error : open_output(self, &loop->uv, 0, &theirs[1]);
    error = error ? error : open_output(self, &loop->uv, 1, &theirs[2]);
    error = error ? error : spawn(self->slot, arguments, theirs);
    for (int number = 0; number < 3 && theirs[number] >= 0; number++) {
        close(theirs[number]);
    }
    if (!error) {
        self->loop = loop;
        loop->real_waits++;
        uv_update_time(&loop->uv);
        self->deadline = uv_now(&loop->uv) + milliseconds + 1;
        look_soon(self);
    }
    return error;
}

void ct_program_close(struct ct_program *self) {
    if (self->loop) {
        kill_group(self);
    }
    release(self);
    for (size_t which = 0; which < 2; which++) {
        free(self->outputs[which].bytes);
        self->outputs[which] = (struct ct_output){0};
    }
}
