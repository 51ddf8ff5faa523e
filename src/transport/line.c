#include "transport/line.h"

/* Many displays take one client only, and other tools need their turn. */
#define IDLE_RELEASE (5 * CT_SECOND)
#define BACKOFF_FIRST (100 * CT_MS)
#define BACKOFF_MAX CT_SECOND

static struct ct_loop *loop_of(const struct ct_line *line) { return line->transport->loop; }

static void serve_at(struct ct_line *line, ct_time when) {
    ct_timer_set(&loop_of(line)->timers, &line->timer, when);
}

/* Not at once: whoever gets a result may queue the next request first. */
static void serve_soon(struct ct_line *line) { serve_at(line, loop_of(line)->polled_at); }

static void hand_back(struct ct_line *line) {
    for (struct ct_request *request = NULL; (request = ct_engine_take(&line->engine));) {
        line->hooks->ended(line, request);
    }
}

static void set_idle(struct ct_line *line, bool idle) {
    if (idle != (line->idle_since != CT_NEVER)) {
        line->idle_since = idle ? ct_loop_now(loop_of(line)) : CT_NEVER;
        if (line->transport->ops->set_idle) {
            line->transport->ops->set_idle(line->transport, idle);
        }
    }
}

static void mark_down(void *owner) {
    struct ct_line *line = owner;
    line->link = CT_LINK_DOWN;
    line->idle_since = CT_NEVER;
}

static void close_link(struct ct_line *line, bool abort) {
    line->transport->ops->close(line->transport, abort);
    mark_down(line);
}

static void on_up(void *owner) {
    struct ct_line *line = owner;
    line->link = CT_LINK_UP;
    line->backoff = 0;
    serve_soon(line);
}

static void on_down(void *owner, struct ct_link_error failure) {
    struct ct_line *line = owner;
    ct_time now = ct_loop_now(loop_of(line));
    line->failure = failure;
    if (line->link == CT_LINK_UP && line->engine.flight.request) {
        ct_engine_link_lost(&line->engine, now);
    } else if (line->link == CT_LINK_OPENING || !line->used) {
        /* These two have taken their time already, retransmissions included. */
        bool hopeless = ct_has_had_its_time(failure.cause);
        ct_engine_link_failed(&line->engine, hopeless);
        line->backoff = line->backoff ? line->backoff * 2 : BACKOFF_FIRST;
        line->backoff = line->backoff < BACKOFF_MAX ? line->backoff : BACKOFF_MAX;
        line->reopen_at = now + line->backoff;
    }
    mark_down(line);
    hand_back(line);
    serve_soon(line);
}

static void on_received(void *owner, const uint8_t *bytes, size_t count) {
    struct ct_line *line = owner;
    line->hooks->traffic(line, false, bytes, count);
    ct_engine_receive(&line->engine, bytes, count, ct_loop_now(loop_of(line)));
    hand_back(line);
    serve_soon(line);
}

static void send_next(struct ct_line *line) {
    struct ct_transport *transport = line->transport;
    uint8_t frame[CT_REQUEST_SIZE];
    ct_time now = ct_loop_now(transport->loop);
    if (ct_engine_next(&line->engine, now, frame)) {
        line->used = true;
        line->hooks->traffic(line, true, frame, sizeof frame);
        int error = transport->ops->write(transport, frame, sizeof frame);
        now = ct_loop_now(transport->loop);
        ct_engine_sent(&line->engine, now + CT_REQUEST_SIZE * transport->byte_time);
        if (error) {
            transport->ops->close(transport, true);
            on_down(line, (struct ct_link_error){CT_CAUSE_LOST, error});
            return;
        }
    }
    serve_at(line, ct_engine_deadline(&line->engine, now));
}

static void open_when_due(struct ct_line *line) {
    ct_time now = ct_loop_now(loop_of(line));
    ct_time due = ct_engine_deadline(&line->engine, now);
    due = due > line->reopen_at ? due : line->reopen_at;
    if (due > now) {
        serve_at(line, due);
        return;
    }
    line->link = CT_LINK_OPENING;
    line->used = false;
    line->transport->ops->open(line->transport);
}

static void rest(struct ct_line *line) {
    if (line->link == CT_LINK_OPENING) {
        close_link(line, false);
    } else if (line->link == CT_LINK_UP && line->transport->connects) {
        set_idle(line, true);
        if (line->brief || loop_of(line)->polled_at >= line->idle_since + IDLE_RELEASE) {
            close_link(line, false);
        } else {
            serve_at(line, line->idle_since + IDLE_RELEASE);
        }
    }
}

static void serve(struct ct_timer *timer) {
    struct ct_line *line = CT_CONTAINER(timer, struct ct_line, timer);
    struct ct_engine *engine = &line->engine;
    ct_engine_expire(engine, loop_of(line)->polled_at);
    /* A half-open connection never says so; only a new one finds out. */
    if (engine->link_suspect && line->transport->connects) {
        close_link(line, true);
    }
    engine->link_suspect = false;
    if (engine->ended.first) {
        hand_back(line);
        serve_at(line, loop_of(line)->polled_at + 1);
    } else if (loop_of(line)->draining) {
        serve_at(line, engine->flight.request ? engine->flight.ends_at : CT_NEVER);
    } else if (!engine->queue.first) {
        rest(line);
    } else if (line->link == CT_LINK_UP) {
        send_next(line);
    } else if (line->link == CT_LINK_DOWN) {
        open_when_due(line);
    }
}

bool ct_line_init(struct ct_line *line, struct ct_transport *transport,
                  const struct ct_line_hooks *hooks) {
    static const struct ct_transport_events events = {on_up, on_down, on_received, mark_down};
    *line = (struct ct_line){.hooks = hooks, .idle_since = CT_NEVER};
    if (!ct_timer_join(&transport->loop->timers, &line->timer, serve)) {
        transport->ops->destroy(transport);
        return false;
    }
    line->transport = transport;
    transport->events = &events;
    transport->owner = line;
    return true;
}

void ct_line_destroy(struct ct_line *line) {
    ct_line_disconnect(line);
    while (line->engine.queue.first) {
        ct_engine_cancel(&line->engine, line->engine.queue.first);
    }
    hand_back(line);
    ct_timer_leave(&loop_of(line)->timers, &line->timer);
    line->transport->ops->destroy(line->transport);
    line->transport = NULL;
}

bool ct_line_submit(struct ct_line *line, struct ct_request *request) {
    if (!ct_engine_submit(&line->engine, request)) {
        return false;
    }
    line->brief = request->brief;
    set_idle(line, false);
    serve_soon(line);
    return true;
}

void ct_line_cancel(struct ct_line *line, struct ct_request *request) {
    ct_engine_cancel(&line->engine, request);
    hand_back(line);
    serve_soon(line);
}

void ct_line_curtail(struct ct_line *line, struct ct_request *request) {
    ct_engine_curtail(&line->engine, request);
    hand_back(line);
    serve_soon(line);
}

void ct_line_disconnect(struct ct_line *line) {
    close_link(line, false);
    line->failure = (struct ct_link_error){CT_CAUSE_LOST, 0};
    ct_engine_link_lost(&line->engine, ct_loop_now(loop_of(line)));
    hand_back(line);
    serve_soon(line);
}
