/* Internal: the Lua state's standard streams, by way of transport/outlet.h. */
#ifndef CT_LOG_H
#define CT_LOG_H

#include "binding/binding.h"

/* buffer_log(zone, as_json, with_stdout). The first two are for the line that tells of a loss.
 * Stdout and `print` follow only if they lead to the same reader as stderr. */
int ct_log_buffer(lua_State *L);

/* never_wait_for_log() */
int ct_log_never_wait(lua_State *L);

/* follow_zone(zone): the machine has another zone now */
int ct_log_follow_zone(lua_State *L);

#endif
