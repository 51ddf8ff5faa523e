#include "time/zone.h"

#include <string.h>

/* The layout of RFC 8536. */
enum { HEADER_SIZE = 44, COUNTS_AT = 20, TYPE_SIZE = 6, OLD_TIME_SIZE = 4, TIME_SIZE = 8 };
enum { UT_FLAGS, STANDARD_FLAGS, LEAPS, TIMES, TYPES, LETTERS, COUNTS };
enum { FOOTER_MAX = 127, OFFSET_MAX = 26 * 3600 };

static uint64_t big_endian(const uint8_t *bytes, size_t size) {
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++) {
        value = value << 8 | bytes[i];
    }
    return value;
}

/* The size of a header and its block, or 0 if they do not fit in `size`. */
static size_t read_header(const uint8_t *bytes, size_t size, size_t time_size,
                          size_t counts[COUNTS]) {
    if (size < HEADER_SIZE || memcmp(bytes, "TZif", 4) != 0 || bytes[4] < '2') {
        return 0;
    }
    const size_t sizes[COUNTS] = {1, 1, time_size + 4, time_size + 1, TYPE_SIZE, 1};
    uint64_t total = HEADER_SIZE;
    for (size_t i = 0; i < COUNTS; i++) {
        counts[i] = (size_t)big_endian(bytes + COUNTS_AT + 4 * i, 4);
        total += (uint64_t)counts[i] * sizes[i];
    }
    return total <= size ? (size_t)total : 0;
}

static bool read_offset(const uint8_t *types, size_t index, int32_t *offset) {
    *offset = (int32_t)(uint32_t)big_endian(types + index * TYPE_SIZE, 4);
    return *offset >= -OFFSET_MAX && *offset <= OFFSET_MAX;
}

static bool read_footer(struct ct_zone *zone, const uint8_t *bytes, size_t size) {
    char text[FOOTER_MAX + 1] = "";
    if (size < 2 || size - 2 > FOOTER_MAX || bytes[0] != '\n' || bytes[size - 1] != '\n') {
        return false;
    }
    memcpy(text, bytes + 1, size - 2);
    zone->has_rule = size > 2;
    return !zone->has_rule || ct_rule_parse(&zone->rule, text);
}

size_t ct_zone_changes_at_most(size_t size) { return size / (TIME_SIZE + 1); }

bool ct_zone_read(struct ct_zone *zone, const uint8_t *bytes, size_t size) {
    size_t counts[COUNTS];
    size_t old = read_header(bytes, size, OLD_TIME_SIZE, counts);
    size_t block = old ? read_header(bytes + old, size - old, TIME_SIZE, counts) : 0;
    if (!block || counts[LEAPS] > 0 || counts[TYPES] == 0) {
        return false;
    }
    const uint8_t *times = bytes + old + HEADER_SIZE;
    const uint8_t *indexes = times + counts[TIMES] * TIME_SIZE;
    const uint8_t *types = indexes + counts[TIMES];
    for (size_t i = 0; i < counts[TIMES]; i++) {
        struct ct_change *change = &zone->changes[zone->count++];
        change->at = (int64_t)big_endian(times + i * TIME_SIZE, TIME_SIZE);
        if (indexes[i] >= counts[TYPES] || !read_offset(types, indexes[i], &change->offset) ||
            (i > 0 && change->at <= change[-1].at)) {
            return false;
        }
    }
    return read_offset(types, 0, &zone->first_offset) &&
           read_footer(zone, bytes + old + block, size - old - block);
}

struct ct_span ct_zone_span(const struct ct_zone *zone, int64_t time) {
    size_t passed = 0;
    for (size_t end = zone->count; passed < end;) {
        size_t middle = passed + (end - passed) / 2;
        if (zone->changes[middle].at <= time) {
            passed = middle + 1;
        } else {
            end = middle;
        }
    }
    if (passed == zone->count && zone->has_rule) {
        return ct_rule_span(&zone->rule, time);
    }
    return (struct ct_span){passed ? zone->changes[passed - 1].offset : zone->first_offset,
                            passed < zone->count ? zone->changes[passed].at : INT64_MAX};
}

int64_t ct_zone_resolve(const struct ct_zone *zone, int64_t wall, int64_t *unshifted) {
    struct ct_span span = ct_zone_span(zone, wall - OFFSET_MAX);
    while (wall - span.offset >= span.until) {
        struct ct_span next = ct_zone_span(zone, span.until);
        if (wall - next.offset < span.until) {
            *unshifted = wall - span.offset;
            return span.until;
        }
        span = next;
    }
    *unshifted = wall - span.offset;
    return *unshifted;
}
