/* Host names to addresses, off the loop. libuv's own resolver runs two look-ups at a time and
 * waits for them at exit, so a few dead names would stall every other name, and Ctrl-C too. */
#ifndef CT_RESOLVER_H
#define CT_RESOLVER_H

#include <netinet/in.h>
#include <stdbool.h>
#include <uv.h>

enum { CT_ADDRESSES_MAX = 4 };

union ct_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct ct_addresses {
    union ct_address list[CT_ADDRESSES_MAX];
    int count;
    int error; /* getaddrinfo's, if `count` is 0 */
};

struct ct_resolver;
struct ct_lookup;
typedef void ct_lookup_done(void *context, const struct ct_addresses *found);

/* True if `host` is an IPv4 or IPv6 address, which needs no look-up. */
bool ct_address_parse(const char *host, uint16_t port, union ct_address *address);

/* `wakeup` is sent when ct_resolver_deliver has work. NULL without memory. */
struct ct_resolver *ct_resolver_new(uv_async_t *wakeup);

/* Returns at once: look-ups still running finish unheard. */
void ct_resolver_free(struct ct_resolver *resolver);

/* Calls `done` for each finished look-up, whose handle is gone from then on. */
void ct_resolver_deliver(struct ct_resolver *resolver);

/* NULL if there is neither memory nor a thread for it. */
struct ct_lookup *ct_lookup_start(struct ct_resolver *resolver, const char *host, uint16_t port,
                                  ct_lookup_done *done, void *context);

/* False while it waits behind other look-ups. */
bool ct_lookup_has_begun(struct ct_resolver *resolver, const struct ct_lookup *lookup);

void ct_lookup_abandon(struct ct_resolver *resolver, struct ct_lookup *lookup);

#endif
