/* The least that the C tests need. Each program ends with a line "N passed, N failed". */
#ifndef CHECK_H
#define CHECK_H

#include <stdbool.h>
#include <stdio.h>

static int tests_passed, tests_failed;
static bool test_failed;

static inline void check(bool holds, const char *what, const char *file, int line) {
    if (!holds) {
        printf("%s:%d: not true: %s\n", file, line, what);
        test_failed = true;
    }
}

static inline void run(void (*test)(void), const char *name) {
    test_failed = false;
    test();
    if (test_failed) {
        printf("FAILED %s\n", name);
    }
    *(test_failed ? &tests_failed : &tests_passed) += 1;
}

static inline int summary(const char *subject) {
    printf("%s: %d passed, %d failed\n", subject, tests_passed, tests_failed);
    return tests_failed > 0;
}

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define RUN(test) run(test, #test)

#endif
