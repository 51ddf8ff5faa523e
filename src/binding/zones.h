/* What other parts of the binding need of zones and times. */
#ifndef CT_ZONES_H
#define CT_ZONES_H

#include "binding/binding.h"

/* The userdata that holds a struct ct_zone. */
#define CT_ZONE_TYPE "ctouch.zone"

/* Seconds since 1970, within some 30,000 years. */
int64_t ct_check_time(lua_State *L, int index);

#endif
