/* Wake-on-LAN. */
#ifndef CT_WAKE_H
#define CT_WAKE_H

#include "transport/resolver.h"

enum { CT_MAC_SIZE = 6 };

/* Sends one magic packet without blocking. Returns 0 or an errno. */
int ct_wake_send(const uint8_t mac[CT_MAC_SIZE], const union ct_address *to);

#endif
