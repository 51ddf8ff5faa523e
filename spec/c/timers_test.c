/* The timers, against a list that is searched. */
#include "check.h"
#include "transport/timers.h"

/* More than the ring holds, so that some of those that are due at once go to the heap. */
enum { COUNT = 5000, ROUNDS = 12 };

static struct ct_timers timers;
static struct ct_timer members[COUNT];
static struct ct_deadline expected[COUNT];
static uint64_t settings;
static uint32_t seed = 1;

static uint32_t below(uint32_t limit) {
    seed = seed * 1664525 + 1013904223;
    return (seed >> 8) % limit;
}

static void set(size_t index, ct_time when) {
    expected[index] = (struct ct_deadline){when, settings++, &members[index]};
    ct_timer_set(&timers, &members[index], when);
}

static void set_any(void) {
    const ct_time times[] = {timers.present, timers.present, timers.present + 1, 0, CT_NEVER};
    size_t index = below(COUNT);
    set(index, times[below(sizeof times / sizeof *times)]);
}

static struct ct_deadline *first_expected(void) {
    struct ct_deadline *first = expected;
    for (struct ct_deadline *each = expected; each < expected + COUNT; each++) {
        if (each->when != first->when ? each->when < first->when : each->order < first->order) {
            first = each;
        }
    }
    return first;
}

static void fire(struct ct_timer *timer) {
    struct ct_deadline *first = first_expected();
    CHECK(first->timer == timer && first->when <= timers.present);
    first->when = CT_NEVER;
    if (below(2)) {
        set_any();
    }
}

static void timers_fire_by_time_and_then_as_they_were_set(void) {
    for (size_t i = 0; i < COUNT; i++) {
        CHECK(ct_timer_join(&timers, &members[i], fire));
        set(i, timers.present);
    }
    for (int round = 1; round <= ROUNDS && !test_failed; round++) {
        timers.present++;
        for (uint32_t left = below(COUNT / 4); left > 0; left--) {
            set_any();
        }
        ct_timers_fire(&timers, timers.present, round < ROUNDS ? below(COUNT / 4) : SIZE_MAX);
        CHECK(ct_timers_next(&timers) == first_expected()->when);
    }
    CHECK(ct_timers_next(&timers) > timers.present);
    ct_timers_free(&timers);
}

int main(void) {
    RUN(timers_fire_by_time_and_then_as_they_were_set);
    return summary("timers");
}
