/* Time zones from the system's zone data. The C library knows one zone a process, and changing
 * that is not safe beside threads. All times are seconds since 1970; a wall time is what the
 * zone's clocks show, counted as if it were UTC. */
#ifndef CT_ZONE_H
#define CT_ZONE_H

#include <stddef.h>

#include "time/rule.h"

struct ct_change {
    int64_t at;
    int32_t offset; /* from then on */
};

struct ct_zone {
    int32_t first_offset;
    bool has_rule; /* which holds after the last change */
    struct ct_rule rule;
    size_t count;
    struct ct_change changes[]; /* in order */
};

/* An upper bound on the changes in TZif data of this size. */
size_t ct_zone_changes_at_most(size_t size);

/* Fills a zeroed zone that has room for that many. False if the data is not TZif 2 or later, or
 * counts leap seconds. */
bool ct_zone_read(struct ct_zone *zone, const uint8_t *bytes, size_t size);

struct ct_span ct_zone_span(const struct ct_zone *zone, int64_t time);

/* The first moment that shows `wall`. If clocks skip it: the moment at which the gap ends, and in
 * `unshifted` the moment that it would have been without the gap. Otherwise both are the same. */
int64_t ct_zone_resolve(const struct ct_zone *zone, int64_t wall, int64_t *unshifted);

#endif
