#include "transport/loop.h"

#include <poll.h>
#include <stdlib.h>

/* Between two polls, so that a large fleet cannot keep replies and signals waiting. */
enum { TIMERS_A_TURN = 512 };
/* So that the displays under way are served between the connects of a large fleet. */
enum { CONNECTS_A_TURN = 512 };
enum { READ_SIZE = 512, VIRTUAL_POLLS_A_READ = 1024 };

static void on_wakeup(uv_async_t *wakeup) {
    struct ct_loop *loop = CT_CONTAINER(wakeup, struct ct_loop, wakeup);
    loop->has_news = true;
    ct_resolver_deliver(loop->resolver);
}

static void close_uv(struct ct_loop *loop) {
    uv_close((uv_handle_t *)&loop->wakeup, NULL);
    uv_run(&loop->uv, UV_RUN_NOWAIT);
    uv_loop_close(&loop->uv);
}

int ct_loop_init(struct ct_loop *loop) {
    *loop = (struct ct_loop){0};
    ct_descriptors_init(&loop->descriptors);
    loop->resolver = ct_resolver_new(&loop->wakeup);
    if (!loop->resolver) {
        return UV_ENOMEM;
    }
    int error = uv_loop_init(&loop->uv);
    if (!error && (error = uv_async_init(&loop->uv, &loop->wakeup, on_wakeup))) {
        uv_loop_close(&loop->uv);
    }
    if (!error && (error = ct_sockets_init(&loop->sockets, &loop->uv))) {
        close_uv(loop);
    }
    if (error) {
        ct_resolver_free(loop->resolver);
    }
    return error;
}

void ct_loop_close(struct ct_loop *loop) {
    ct_resolver_free(loop->resolver);
    ct_sockets_close(&loop->sockets);
    close_uv(loop);
    ct_timers_free(&loop->timers);
}

ct_time ct_loop_now(const struct ct_loop *loop) {
    return loop->is_virtual ? loop->virtual_now : (ct_time)(uv_hrtime() / 1000);
}

void ct_loop_after(struct ct_loop *loop, struct ct_timer *timer, ct_time delay) {
    ct_timer_set(&loop->timers, timer, delay == CT_NEVER ? delay : ct_loop_now(loop) + delay);
}

void ct_loop_use_virtual_clock(struct ct_loop *loop) {
    loop->virtual_now = (ct_loop_now(loop) / CT_SECOND + 1) * CT_SECOND;
    loop->is_virtual = true;
}

static void note_poll(struct ct_loop *loop) {
    loop->polled_at = loop->timers.present = ct_loop_now(loop);
}

static void read_arrivals(struct ct_loop *loop) {
    note_poll(loop);
    uv_run(&loop->uv, UV_RUN_NOWAIT);
}

static ct_time wait_until(const struct ct_loop *loop, ct_time until) {
    ct_time timer = ct_timers_next(&loop->timers);
    return loop->has_news || ct_descriptors_can_grant(&loop->descriptors) ? 0
           : timer < until                                                ? timer
                                                                          : until;
}

/* Until something arrives, or a timer of libuv's is due, and at most for `wait`. */
static void sleep_for(struct ct_loop *loop, ct_time wait) {
    int milliseconds = uv_backend_timeout(&loop->uv);
    if (milliseconds >= 0 && milliseconds * CT_MS < wait) {
        wait = milliseconds * CT_MS;
    }
    if (wait > 0) {
        /* uv_run would sleep on through a signal, and so swallow Ctrl-C in plain Lua. */
        struct pollfd backend = {uv_backend_fd(&loop->uv), POLLIN, 0};
        struct timespec timeout = {(time_t)(wait / CT_SECOND), (long)(wait % CT_SECOND * 1000)};
        ppoll(&backend, 1, wait == CT_NEVER ? NULL : &timeout, NULL);
        read_arrivals(loop);
    }
}

void ct_loop_poll(struct ct_loop *loop, ct_time until) {
    if (loop->is_virtual && loop->real_waits) {
        read_arrivals(loop);
        sleep_for(loop, wait_until(loop, until) > loop->virtual_now ? CT_NEVER : 0);
    } else if (loop->is_virtual) {
        if (++loop->virtual_polls % VIRTUAL_POLLS_A_READ == 0) {
            read_arrivals(loop); /* only signals arrive */
        }
        until = wait_until(loop, until);
        if (until != CT_NEVER && until > loop->virtual_now) {
            loop->virtual_now = until;
        }
        note_poll(loop);
    } else {
        read_arrivals(loop);
        until = wait_until(loop, until);
        sleep_for(loop, until == CT_NEVER ? until : until - ct_loop_now(loop));
    }
    loop->has_news = false;
}

void ct_loop_work(struct ct_loop *loop) {
    ct_timers_fire(&loop->timers, loop->polled_at, TIMERS_A_TURN);
    ct_descriptors_grant(&loop->descriptors, CONNECTS_A_TURN);
}

static void free_handle(uv_handle_t *handle) { free(handle); }

void ct_handle_discard(uv_handle_t *handle) {
    handle->data = NULL;
    uv_close(handle, free_handle);
}

void ct_lend_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer) {
    static _Thread_local char bytes[READ_SIZE];
    (void)handle;
    (void)suggested;
    *buffer = uv_buf_init(bytes, sizeof bytes);
}
