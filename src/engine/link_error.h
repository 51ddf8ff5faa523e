/* Why a link could not be opened, or was lost. */
#ifndef CT_LINK_ERROR_H
#define CT_LINK_ERROR_H

#include <stdbool.h>

enum ct_cause {
    CT_CAUSE_OTHER,
    CT_CAUSE_LOST,    /* it was open */
    CT_CAUSE_REFUSED, /* the host is there, and takes no connection */
    CT_CAUSE_SILENT,  /* the host does not answer at all */
    CT_CAUSE_NAME,    /* the name does not resolve; the error is getaddrinfo's */
    CT_CAUSE_GONE,    /* the same, for a name that the host itself gave while it was awake */
    CT_CAUSE_MISSING, /* no such device */
    CT_CAUSE_DENIED,
    CT_CAUSE_BUSY, /* another process holds the port */
    CT_CAUSE_NOT_SERIAL,
};

struct ct_link_error {
    enum ct_cause cause;
    int error; /* an errno, or 0 */
};

/* Whether the link failed only after the time in which the host could have answered. */
static inline bool ct_has_had_its_time(unsigned cause) {
    return cause == CT_CAUSE_SILENT || cause == CT_CAUSE_NAME || cause == CT_CAUSE_GONE;
}

#endif
