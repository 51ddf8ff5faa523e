/* Internal: what a display's keeper knows, and word of its changes. */
#include <stdlib.h>

#include "binding/keepers.h"

/* claims(line, id, date) --> { command, data, date, ... } of those that are newer, and the date of
 * a newer power-off; or nothing if there is none */
static int claims(lua_State *L) {
    const struct ct_lua_keeper *keeper = ct_find_keeper(L);
    ct_date after = luaL_checkinteger(L, 3);
    lua_Integer length = 0;
    for (int i = 0; keeper && i < keeper->base.known.count; i++) {
        const struct ct_setting *setting = &keeper->base.known.settings[i];
        const lua_Integer fields[] = {setting->command, setting->claimed, setting->claimed_at};
        for (int field = 0; setting->claimed_at > after && field < 3; field++) {
            if (length == 0) {
                lua_newtable(L);
            }
            lua_pushinteger(L, fields[field]);
            lua_rawseti(L, -2, ++length);
        }
    }
    if (length == 0 || keeper->base.off_date <= after) {
        return length > 0;
    }
    lua_pushinteger(L, keeper->base.off_date);
    return 2;
}

/* known(line, id) --> phase, power or nil, the phase's age or nil, whether that is stale */
static int known(lua_State *L) {
    static const char *const phases[] = {
        [CT_UNKNOWN] = "unknown",   [CT_ON] = "on",
        [CT_STANDBY] = "standby",   [CT_PRESUMED_STANDBY] = "presumed_standby",
        [CT_SILENT] = "silent",     [CT_OUT_OF_REACH] = "unreachable",
        [CT_STARTING] = "starting", [CT_STOPPING] = "stopping",
    };
    static const struct ct_known nothing;
    const struct ct_lua_keeper *keeper = ct_find_keeper(L);
    const struct ct_known *facts = keeper ? &keeper->base.known : &nothing;
    ct_time now = keeper ? ct_keeper_now(keeper) : 0;
    int power = ct_known_power(facts, now);
    lua_pushstring(L, phases[ct_known_phase(facts, now)]);
    if (power < 0) {
        lua_pushnil(L);
    } else {
        lua_pushboolean(L, power);
    }
    if (facts->seen == CT_UNKNOWN) {
        lua_pushnil(L);
    } else {
        lua_pushnumber(L, ct_seconds(now - ct_known_learnt_at(facts, now)));
    }
    lua_pushboolean(L, ct_known_is_stale(facts, now));
    return 4;
}

/* value(line, id, command) --> its byte, if that is known, and whether a set gave it that */
static int value(lua_State *L) {
    const struct ct_lua_keeper *keeper = ct_find_keeper(L);
    uint8_t command = ct_check_byte(L, 3);
    const struct ct_setting *setting = keeper ? ct_known_find(&keeper->base.known, command) : NULL;
    if (!setting || !setting->is_known) {
        return 0;
    }
    lua_pushinteger(L, setting->value);
    lua_pushboolean(L, setting->was_set);
    return 2;
}

struct change_event {
    struct ct_event base;
    void *line;
    uint8_t id;
};

static int push_change(lua_State *L, const struct ct_event *base) {
    const struct change_event *event = (const struct change_event *)base;
    lua_pushlightuserdata(L, event->line);
    lua_pushinteger(L, event->id);
    return 2;
}

void ct_post_change(const struct ct_lua_keeper *keeper, enum ct_change change) {
    struct ct_state *state = keeper->line->state;
    enum ct_change least = state->tells_all_changes ? CT_CHANGED : CT_HEALTH_CHANGED;
    if (!state->on_change || change < least) {
        return;
    }
    struct change_event *event = malloc(sizeof *event);
    if (event) {
        event->base = (struct ct_event){.push = push_change, .handler = state->on_change};
        event->line = keeper->line;
        event->id = keeper->base.id;
        ct_event_post(state, &event->base);
    }
}

/* on_change(handler, all): calls handler(the line's identity, id) for each change of a display's
 * health, or with `all` for any change. The first handler stays. */
static int on_change(lua_State *L) {
    struct ct_state *state = ct_state_get(L);
    if (!state->on_change) {
        state->on_change = ct_handler_add(L, state, 1);
    }
    state->tells_all_changes = state->tells_all_changes || lua_toboolean(L, 2);
    return 0;
}

/* identity(line) --> what stands for it in a change */
static int identity(lua_State *L) {
    lua_pushlightuserdata(L, ct_check_line(L));
    return 1;
}

/* await_news(line, id): its next answer or silence counts as a change */
static int await_news(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_find_keeper(L);
    if (keeper) {
        ct_keeper_await_news(&keeper->base);
    }
    return 0;
}

/* resolved(line, [true]) --> whether its name has been found at some time. `true` says that it has
 */
static int resolved(lua_State *L) {
    struct ct_transport *transport = ct_check_line(L)->base.transport;
    transport->has_resolved = transport->has_resolved || lua_toboolean(L, 2);
    lua_pushboolean(L, transport->has_resolved);
    return 1;
}

const luaL_Reg ct_known_functions[] = {
    {"claims", claims},       {"known", known},       {"value", value},
    {"on_change", on_change}, {"identity", identity}, {"await_news", await_news},
    {"resolved", resolved},   {NULL, NULL},
};
