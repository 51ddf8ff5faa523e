/* The ack engine of one line. Bytes and time go in; frames, results and a deadline come out.
 *
 * It does no I/O, reads no clock and allocates nothing. A request belongs to the engine from
 * ct_engine_submit until ct_engine_take returns it, which happens exactly once.
 * A zeroed engine is ready for use. */
#ifndef CT_ENGINE_H
#define CT_ENGINE_H

#include <stddef.h>

#include "engine/history.h"
#include "protocol/decoder.h"

enum { CT_QUEUE_MAX = 4096 };

struct ct_request_list {
    struct ct_request *first, *last;
};

/* The one try that is on the wire. */
struct ct_flight {
    struct ct_request *request;
    ct_time sent_at, ends_at;
    struct ct_reply candidate; /* the result, unless a better reply comes before `ends_at` */
    bool has_candidate;
    bool doubted; /* a reply was passed over as a likely copy, which earns another try */
};

struct ct_engine {
    struct ct_request_list queue; /* in the order submitted, the one in flight included */
    struct ct_request_list ended;
    struct ct_flight flight;
    ct_time quiet_until, latency;
    uint64_t turns;
    uint32_t queued, replies;
    bool link_suspect; /* a request timed out and no display spoke meanwhile; the owner clears it */
    struct ct_decoder decoder;
    struct ct_history history;
};

/* False if the queue is full; the request then stays the caller's. */
bool ct_engine_submit(struct ct_engine *engine, struct ct_request *request);

/* Ends a request that has not ended yet. One in flight keeps the line until that try is over. */
void ct_engine_cancel(struct ct_engine *engine, struct ct_request *request);

/* Like ct_engine_cancel, but a try in flight still brings its result. */
void ct_engine_curtail(struct ct_engine *engine, struct ct_request *request);

/* Ends the try in flight if its time is up. Feed everything received until `now` first. */
void ct_engine_expire(struct ct_engine *engine, ct_time now);

/* True if `frame` is to be written now. Call ct_engine_sent next, even if the write fails. */
bool ct_engine_next(struct ct_engine *engine, ct_time now, uint8_t frame[CT_REQUEST_SIZE]);

/* Starts the try's timeout. `now` is when the last byte leaves. */
void ct_engine_sent(struct ct_engine *engine, ct_time now);

void ct_engine_receive(struct ct_engine *engine, const uint8_t *bytes, size_t count, ct_time now);

/* The link broke. The try in flight counts as unanswered. */
void ct_engine_link_lost(struct ct_engine *engine, ct_time now);

/* The link did not open. Every request loses a try, or all of them if `hopeless`. */
void ct_engine_link_failed(struct ct_engine *engine, bool hopeless);

/* When ct_engine_expire or ct_engine_next next has work; CT_NEVER if the queue is empty. */
ct_time ct_engine_deadline(const struct ct_engine *engine, ct_time now);

/* The next request that has ended, or NULL. */
struct ct_request *ct_engine_take(struct ct_engine *engine);

#endif
