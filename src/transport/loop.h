/* The event loop that all lines share: libuv for I/O, and a clock that is real or virtual. */
#ifndef CT_LOOP_H
#define CT_LOOP_H

#include <uv.h>

#include "transport/descriptors.h"
#include "transport/resolver.h"
#include "transport/sockets.h"
#include "transport/timers.h"

struct ct_loop {
    uv_loop_t uv;
    uv_async_t wakeup;
    struct ct_sockets sockets;
    struct ct_timers timers;
    struct ct_descriptors descriptors;
    struct ct_resolver *resolver;
    ct_time polled_at; /* all that had arrived by then has been read */
    ct_time virtual_now;
    unsigned virtual_polls;
    unsigned real_waits; /* for answers from outside; a virtual clock stands still for them */
    bool is_virtual;
    bool draining; /* tries in flight may end, and nothing more is sent */
    bool has_news; /* the owner has something to do, so a poll must not block */
};

/* 0 or a libuv error. */
int ct_loop_init(struct ct_loop *loop);

/* Destroy the lines first. */
void ct_loop_close(struct ct_loop *loop);

ct_time ct_loop_now(const struct ct_loop *loop);

/* Makes the timer due `delay` from now, or with CT_NEVER stops it. */
void ct_loop_after(struct ct_loop *loop, struct ct_timer *timer, ct_time delay);

/* From now on time stands still, and jumps whenever a poll would wait. */
void ct_loop_use_virtual_clock(struct ct_loop *loop);

/* Reads what has arrived. Waits for news, a timer, a signal or `until`, whichever is first. */
void ct_loop_poll(struct ct_loop *loop, ct_time until);

/* Lets the lines time out, connect and send. */
void ct_loop_work(struct ct_loop *loop);

/* Closes and frees a handle that came from malloc. */
void ct_handle_discard(uv_handle_t *handle);

/* A read buffer for libuv, valid until the read callback returns. */
void ct_lend_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer);

#endif
