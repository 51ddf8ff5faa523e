/* Why a link could not be opened, or was lost. */
#ifndef CT_FAILURE_H
#define CT_FAILURE_H

enum ct_cause {
    CT_CAUSE_OTHER,
    CT_CAUSE_LOST,    /* it was open */
    CT_CAUSE_REFUSED, /* the host is there, and takes no connection */
    CT_CAUSE_SILENT,  /* the host does not answer at all */
    CT_CAUSE_NAME,    /* the name does not resolve; the error is getaddrinfo's */
    CT_CAUSE_MISSING, /* no such device */
    CT_CAUSE_DENIED,
    CT_CAUSE_BUSY, /* another process holds the port */
    CT_CAUSE_NOT_SERIAL,
};

struct ct_failure {
    enum ct_cause cause;
    int error; /* an errno, or 0 */
};

#endif
