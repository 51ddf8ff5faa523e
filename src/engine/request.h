/* One request and the policy that it carries into the engine. */
#ifndef CT_REQUEST_H
#define CT_REQUEST_H

#include "protocol/frame.h"

/* Microseconds on any clock that starts at or above zero and never goes back. */
typedef int64_t ct_time;

#define CT_MS ((ct_time)1000)
#define CT_SECOND (1000 * CT_MS)
#define CT_NEVER INT64_MAX

/* The protocol's pause after a request that got no answer. */
#define CT_QUIET (500 * CT_MS)

static inline ct_time ct_earlier(ct_time a, ct_time b) { return a < b ? a : b; }
static inline ct_time ct_later(ct_time a, ct_time b) { return a > b ? a : b; }

enum ct_outcome {
    CT_OK,          /* `value` is the reply's data */
    CT_SENT,        /* no reply was wanted */
    CT_REJECTED,    /* `value` is the nak's reason */
    CT_MISMATCH,    /* `value` was acknowledged instead of `data` */
    CT_TIMEOUT,     /* `stranger` may tell who answered instead */
    CT_UNREACHABLE, /* the link could not be opened, or was lost */
    CT_CANCELLED,
};

struct ct_request {
    /* Filled in by the caller. */
    ct_time timeout; /* of one try; at least CT_QUIET */
    uint8_t command, id, data;
    uint8_t also_command; /* a second command byte that a reply may carry, or `command` again */
    uint8_t also_data;    /* a second value that counts as the echo, or `data` again */
    uint8_t retries;
    uint8_t source;  /* any number, by which the caller tells its kinds of request apart */
    bool confirm;    /* wait for a reply */
    bool echo;       /* only an ack that repeats `data` is a success */
    bool repeatable; /* may be sent again although it may have arrived */
    bool background; /* waits behind every other request */
    bool follows;    /* continues an unanswered request, whose late answer serves as well */
    bool probe;      /* silence is expected, and says nothing about the link */
    bool brief;      /* a connection is not kept open for more after it */

    /* The result. */
    uint8_t value;
    enum ct_outcome outcome;
    int16_t stranger; /* another ID that answered this command, or -1 */
    uint16_t sends;

    /* The engine's own. */
    bool cancelled, curtailed;
    uint16_t tries_left;
    uint32_t replies_before;
    uint64_t turn;
    ct_time owed_until; /* how long its last unanswered try may yet be answered */
    struct ct_request *next;
};

static inline bool ct_request_takes_command(const struct ct_request *request, uint8_t command) {
    return command == request->command || command == request->also_command;
}

static inline bool ct_request_is_echoed_by(const struct ct_request *request, uint8_t value) {
    return value == request->data || value == request->also_data;
}

#endif
