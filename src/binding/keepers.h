/* A display's keeper as Lua holds it. Lua names one by its line and its ID, as the first arguments.
 */
#ifndef CT_KEEPERS_H
#define CT_KEEPERS_H

#include "binding/lines.h"
#include "keeper/keeper.h"

struct ct_lua_keeper {
    struct ct_keeper base;
    struct ct_timer timer;
    struct ct_lua_line *line;
    struct ct_lua_keeper *next;
};

static inline ct_time ct_keeper_now(const struct ct_lua_keeper *keeper) {
    return ct_loop_now(&keeper->line->state->loop);
}

static inline lua_Number ct_seconds(ct_time span) {
    return (lua_Number)span / (lua_Number)CT_SECOND;
}

/* NULL if the display has had no order yet. */
struct ct_lua_keeper *ct_find_keeper(lua_State *L);

/* Makes it if need be. */
struct ct_lua_keeper *ct_need_keeper(lua_State *L);

/* Not at once: orders that are given together are weighed together. */
void ct_decide_soon(struct ct_lua_keeper *keeper);

/* Queues the change for Lua, if that has asked for such changes. */
void ct_post_change(const struct ct_lua_keeper *keeper, enum ct_change change);

#endif
