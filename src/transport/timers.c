#include "transport/timers.h"

#include <stdlib.h>

static bool earlier(const struct ct_deadline *a, const struct ct_deadline *b) {
    return a->when != b->when ? a->when < b->when : a->order < b->order;
}

static void put(struct ct_timers *timers, size_t place, struct ct_deadline entry) {
    timers->heap[place] = entry;
    entry.timer->place = place;
}

/* Moves the hole at `place` to where `entry` belongs, and fills it. */
static void settle(struct ct_timers *timers, size_t place, struct ct_deadline entry) {
    const struct ct_deadline *heap = timers->heap;
    for (; place > 1 && earlier(&entry, &heap[place / 2]); place /= 2) {
        put(timers, place, heap[place / 2]);
    }
    for (size_t child = place * 2; child <= timers->count; place = child, child *= 2) {
        if (child < timers->count && earlier(&heap[child + 1], &heap[child])) {
            child++;
        }
        if (!earlier(&heap[child], &entry)) {
            break;
        }
        put(timers, place, heap[child]);
    }
    put(timers, place, entry);
}

bool ct_timer_join(struct ct_timers *timers, struct ct_timer *timer,
                   void (*fire)(struct ct_timer *)) {
    if (timers->members + 1 >= timers->capacity) {
        size_t capacity = timers->capacity ? timers->capacity * 2 : 16;
        struct ct_deadline *heap = realloc(timers->heap, capacity * sizeof *heap);
        if (!heap) {
            return false;
        }
        timers->heap = heap;
        timers->capacity = capacity;
    }
    timers->members++;
    *timer = (struct ct_timer){.fire = fire};
    return true;
}

void ct_timer_leave(struct ct_timers *timers, struct ct_timer *timer) {
    if (timer->fire) {
        ct_timer_set(timers, timer, CT_NEVER);
        timer->fire = NULL;
        timers->members--;
    }
}

void ct_timer_set(struct ct_timers *timers, struct ct_timer *timer, ct_time when) {
    size_t place = timer->place;
    if (when != CT_NEVER) {
        struct ct_deadline entry = {when, timers->order++, timer};
        settle(timers, place ? place : ++timers->count, entry);
    } else if (place) {
        struct ct_deadline last = timers->heap[timers->count--];
        timer->place = 0;
        if (last.timer != timer) {
            settle(timers, place, last);
        }
    }
}

ct_time ct_timers_next(const struct ct_timers *timers) {
    return timers->count ? timers->heap[1].when : CT_NEVER;
}

void ct_timers_fire(struct ct_timers *timers, ct_time now, size_t most) {
    for (; most > 0 && ct_timers_next(timers) <= now; most--) {
        struct ct_timer *timer = timers->heap[1].timer;
        ct_timer_set(timers, timer, CT_NEVER);
        timer->fire(timer);
    }
}

void ct_timers_free(struct ct_timers *timers) {
    free(timers->heap);
    *timers = (struct ct_timers){0};
}
