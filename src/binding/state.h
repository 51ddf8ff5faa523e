/* What ctouch.core keeps for one Lua state: the loop, and the events that wait for Lua.
 * C never calls Lua from inside libuv. It queues an event, and core.step calls the handler. */
#ifndef CT_STATE_H
#define CT_STATE_H

#include <lauxlib.h>
#include <lua.h>

#include "transport/loop.h"

/* The first member of a block from malloc, which is freed on delivery. */
struct ct_event {
    struct ct_event *next;
    int (*push)(lua_State *L, const struct ct_event *event); /* the handler's arguments */
    lua_Integer handler;
    bool last; /* the handler is dropped with this event */
};

struct ct_state {
    struct ct_loop loop;
    struct ct_event *first, *last;
    struct ct_node lines;
    lua_Integer handlers_made;
    lua_Integer on_change; /* the handler for keepers' changes, or 0 */
    unsigned keepers_made;
    bool tells_all_changes; /* and not only those of health */
    bool open;
};

/* Makes the state on first use. Raises once Lua has finalised it. */
struct ct_state *ct_state_get(lua_State *L);

/* Keeps the callable at `index`, under a key that is never used again. */
lua_Integer ct_handler_add(lua_State *L, struct ct_state *state, int index);

/* Events still queued for the handler are then discarded. */
void ct_handler_drop(lua_State *L, lua_Integer handler);

void ct_event_post(struct ct_state *state, struct ct_event *event);

/* Queues the call handler(kind, bytes). `kind` must be static. False without memory. */
bool ct_event_post_bytes(struct ct_state *state, lua_Integer handler, bool last, const char *kind,
                         const void *bytes, size_t count);

/* Calls the handlers. If one raises, the rest stay queued. */
void ct_events_deliver(lua_State *L, struct ct_state *state);

#endif
