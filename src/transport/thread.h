/* Threads for work that blocks. */
#ifndef CT_THREAD_H
#define CT_THREAD_H

#include <stdbool.h>
#include <stddef.h>

/* Starts a detached thread that takes no signals. A `stack` of 0 is the system's default. */
bool ct_thread_start(void *(*work)(void *), void *argument, size_t stack);

#endif
