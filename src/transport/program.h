/* Another program, in a process group of its own, with its output collected on the loop. */
#ifndef CT_PROGRAM_H
#define CT_PROGRAM_H

#include "transport/loop.h"

enum { CT_PROGRAMS_MAX = 32, CT_OUTPUT_MAX = 4 << 20 };

struct ct_output {
    uv_poll_t *poll; /* set while its pipe is open */
    char *bytes;
    size_t count, capacity;
    bool cut; /* there was more */
};

/* Zeroed, it has not been started. */
struct ct_program {
    void (*ended)(struct ct_program *self); /* not called after ct_program_close */
    struct ct_loop *loop;                   /* set while it runs */
    uv_timer_t *timer;
    struct ct_output outputs[2]; /* stdout, stderr */
    uint64_t deadline, pause;    /* in libuv's milliseconds */
    size_t slot;
    int status; /* as a shell gives it */
    bool timed_out;
};

/* 0 or an errno. The input is copied. Close the program either way. */
int ct_program_start(struct ct_program *self, struct ct_loop *loop, char *const arguments[],
                     uv_buf_t input, uint64_t milliseconds);

/* Kills its group if it still runs, and frees its output. */
void ct_program_close(struct ct_program *self);

/* Kills the group of each that runs. Safe in a signal handler; `exit` calls it too. */
void ct_programs_kill(void);

#endif
