/* Wake-on-LAN. */
#ifndef CT_WAKE_H
#define CT_WAKE_H

#include "transport/resolver.h"

enum { CT_MAC_SIZE = 6 };

/* Sends one magic packet without blocking, by the routing table if `interface` is 0. Only IPv4
 * takes another. Returns 0 or an errno. */
int ct_wake_send(const uint8_t mac[CT_MAC_SIZE], const union ct_address *to, unsigned interface);

#endif
