/* What carries a line's bytes: a serial port, a TCP connection, or memory. */
#ifndef CT_TRANSPORT_H
#define CT_TRANSPORT_H

#include "engine/link_error.h"
#include "transport/loop.h"

struct ct_transport;

/* How a transport reports to its owner, possibly from within `open`. It has closed itself before
 * it calls `down`. */
struct ct_transport_events {
    void (*up)(void *owner);
    void (*down)(void *owner, struct ct_link_error failure);
    void (*received)(void *owner, const uint8_t *bytes, size_t count);
    void (*evicted)(void *owner); /* closed while idle, to make room for another line */
};

struct ct_transport_ops {
    /* Leads to `up` or `down` within a bounded time. */
    void (*open)(struct ct_transport *transport);
    /* Never blocks. Returns 0 or an errno. */
    int (*write)(struct ct_transport *transport, const uint8_t *bytes, size_t count);
    /* Repeatable, and reports nothing. `abort` discards what was not delivered yet. */
    void (*close)(struct ct_transport *transport, bool abort);
    /* Closes and frees. */
    void (*destroy)(struct ct_transport *transport);
    /* Optional: tells that the owner could do without the link for now. */
    void (*set_idle)(struct ct_transport *transport, bool idle);
    /* Optional. Returns 0 or an errno. */
    int (*set_baud)(struct ct_transport *transport, int baud);
};

struct ct_transport {
    const struct ct_transport_ops *ops;
    const struct ct_transport_events *events;
    void *owner;
    struct ct_loop *loop;
    ct_time byte_time; /* on the wire */
    bool connects;     /* dropped when idle or silent, and made anew on need */
    bool has_resolved; /* its name has been found at some time */
};

/* None of these does I/O. They return NULL without memory. */
struct ct_transport *ct_tcp_new(struct ct_loop *loop, const char *host, uint16_t port);
struct ct_transport *ct_serial_new(struct ct_loop *loop, const char *path, int baud);
struct ct_transport *ct_memory_new(struct ct_loop *loop, bool connects);

/* The far end of a memory transport: bytes from it, and the state of its link. */
void ct_memory_feed(struct ct_transport *transport, const uint8_t *bytes, size_t count);
void ct_memory_plug(struct ct_transport *transport, bool plugged);

#endif
