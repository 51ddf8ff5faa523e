/* A heap of deadlines. libuv's timers cannot follow a virtual clock, count whole cached
 * milliseconds, and fire before waiting bytes are read; these do none of that. */
#ifndef CT_TIMERS_H
#define CT_TIMERS_H

#include <stddef.h>

#include "engine/request.h"

struct ct_timer {
    void (*fire)(struct ct_timer *timer);
    uint32_t place; /* 1-based index in the heap or the queue; 0 while stopped */
    bool queued;
};

struct ct_deadline {
    ct_time when;
    uint64_t order;
    struct ct_timer *timer;
};

/* Zeroed, it is empty. */
struct ct_timers {
    struct ct_deadline *heap;
    size_t count, members, capacity;
    /* Most timers are set to the present, and so come in order: a ring spares them the heap.
     * A stopped one leaves a gap, though never at the front. */
    struct ct_deadline *queue;
    size_t front, length;
    ct_time present; /* the owner may move it forward */
    uint64_t order;
};

/* Reserves room for a timer, so that setting it cannot fail. False without memory. */
bool ct_timer_join(struct ct_timers *timers, struct ct_timer *timer,
                   void (*fire)(struct ct_timer *));
void ct_timer_leave(struct ct_timers *timers, struct ct_timer *timer);

/* CT_NEVER stops the timer. */
void ct_timer_set(struct ct_timers *timers, struct ct_timer *timer, ct_time when);

ct_time ct_timers_next(const struct ct_timers *timers);

/* Fires up to `most` of the timers due at `now`, earliest first. */
void ct_timers_fire(struct ct_timers *timers, ct_time now, size_t most);

void ct_timers_free(struct ct_timers *timers);

#endif
