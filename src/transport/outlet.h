/* The process's stderr behind a bounded buffer, so that a reader that stalls holds up nobody.
 * A thread does the writes that might block: O_NONBLOCK would reach every process that shares the
 * descriptor. */
#ifndef CT_OUTLET_H
#define CT_OUTLET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

/* Words the line that stands in for dropped ones, and returns its size. Any thread may call it. */
typedef size_t ct_outlet_notice(char *line, size_t room, size_t lines, size_t bytes);

/* A stream that leads there, or NULL. It is flushed at exit, and must never be closed. */
FILE *ct_outlet_open(ct_outlet_notice *notice);

/* Until this is called nothing is lost: a full buffer and the exit wait for the reader. After it,
 * a full buffer drops whole lines, and the exit waits for a bounded time. */
void ct_outlet_never_wait(void);

#endif
