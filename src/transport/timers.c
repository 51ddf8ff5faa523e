#include "transport/timers.h"

#include <stdlib.h>

enum { QUEUE_MAX = 4096 };

static bool earlier(const struct ct_deadline *a, const struct ct_deadline *b) {
    return a->when != b->when ? a->when < b->when : a->order < b->order;
}

static void put(struct ct_timers *timers, size_t place, struct ct_deadline entry) {
    timers->heap[place] = entry;
    entry.timer->place = (uint32_t)place;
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
    if (!timers->queue && !(timers->queue = malloc(QUEUE_MAX * sizeof *timers->queue))) {
        return false;
    }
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

static void enqueue(struct ct_timers *timers, struct ct_deadline entry) {
    size_t index = (timers->front + timers->length++) % QUEUE_MAX;
    timers->queue[index] = entry;
    entry.timer->place = (uint32_t)index + 1;
    entry.timer->queued = true;
}

static void stop(struct ct_timers *timers, struct ct_timer *timer) {
    if (timer->queued) {
        timers->queue[timer->place - 1].timer = NULL;
        while (timers->length > 0 && !timers->queue[timers->front].timer) {
            timers->front = --timers->length > 0 ? (timers->front + 1) % QUEUE_MAX : 0;
        }
    } else if (timer->place) {
        struct ct_deadline last = timers->heap[timers->count--];
        if (last.timer != timer) {
            settle(timers, timer->place, last);
        }
    }
    timer->place = 0;
    timer->queued = false;
}

void ct_timer_set(struct ct_timers *timers, struct ct_timer *timer, ct_time when) {
    struct ct_deadline entry = {when, timers->order++, timer};
    bool queues = when == timers->present && timers->length < QUEUE_MAX;
    if (when == CT_NEVER || queues || timer->queued) {
        stop(timers, timer);
    }
    if (queues) {
        enqueue(timers, entry);
    } else if (when != CT_NEVER) {
        settle(timers, timer->place ? timer->place : ++timers->count, entry);
    }
}

/* NULL if none is set. */
static const struct ct_deadline *earliest(const struct ct_timers *timers) {
    const struct ct_deadline *top = timers->count ? &timers->heap[1] : NULL;
    const struct ct_deadline *front = timers->length ? &timers->queue[timers->front] : NULL;
    return front && (!top || earlier(front, top)) ? front : top;
}

ct_time ct_timers_next(const struct ct_timers *timers) {
    const struct ct_deadline *first = earliest(timers);
    return first ? first->when : CT_NEVER;
}

void ct_timers_fire(struct ct_timers *timers, ct_time now, size_t most) {
    for (const struct ct_deadline *first = NULL;
         most > 0 && (first = earliest(timers)) && first->when <= now; most--) {
        struct ct_timer *timer = first->timer;
        stop(timers, timer);
        timer->fire(timer);
    }
}

void ct_timers_free(struct ct_timers *timers) {
    free(timers->heap);
    free(timers->queue);
    *timers = (struct ct_timers){0};
}
