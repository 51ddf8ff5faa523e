/* Which way the kernel would send to an address. */
#ifndef CT_ROUTE_H
#define CT_ROUTE_H

#include "transport/resolver.h"

struct ct_route {
    unsigned interface;
    bool has_router;
};

/* Sends nothing to the network, never blocks and needs no privilege. Returns 0 or an errno. */
int ct_route_find(const union ct_address *to, struct ct_route *route);

#endif
