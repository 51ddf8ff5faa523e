/* What the benchmark's displays and bare clients agree on. */
#ifndef BENCH_COMMON_H
#define BENCH_COMMON_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

enum { REQUEST_SIZE = 5, REPLY_SIZE = 6, EXCHANGES = 5, EVENTS_MAX = 1024 };

/* { power = true, volume = 30, mute = true, input = "hdmi1" } on a display that shows "pc". */
static inline void scene_frame(uint8_t frame[REQUEST_SIZE], int exchange, int id) {
    static const uint8_t scene[EXCHANGES][2] = {
        {0x11, 0xAA}, {0x13, 30}, {0x14, 1}, {0x15, 0xAA}, {0x15, 0x05}};
    frame[0] = 0xA9;
    frame[1] = scene[exchange][0];
    frame[2] = (uint8_t)id;
    frame[3] = scene[exchange][1];
    frame[4] = 0x8A;
}

static inline long must(long result, const char *what) {
    if (result < 0) {
        perror(what);
        exit(1);
    }
    return result;
}

/* Returns the limit. */
static inline size_t raise_descriptor_limit(void) {
    struct rlimit limit;
    must(getrlimit(RLIMIT_NOFILE, &limit), "getrlimit");
    limit.rlim_cur = limit.rlim_max < 65536 ? limit.rlim_max : 65536;
    must(setrlimit(RLIMIT_NOFILE, &limit), "setrlimit");
    return (size_t)limit.rlim_cur;
}

#endif
