/* Internal: a display's failures, and its part in an outage. */
#include "binding/keepers.h"
#include "binding/wishes.h"

/* About 30 years. */
#define SECONDS_MAX 1e9

static const char *const kinds[] = {[CT_NO_ANSWER] = "no_answer",
                                    [CT_NOT_ON] = "not_on",
                                    [CT_NOT_OFF] = "not_off",
                                    [CT_NOT_SET] = "setting",
                                    NULL};

/* health(line, id) --> whether it answers, a number that changes with its failures and last fault;
 * and if it fails: the kind, for how many seconds, and whether that has yet to be checked */
static int health(lua_State *L) {
    const struct ct_lua_keeper *keeper = ct_find_keeper(L);
    if (!keeper) {
        return 0;
    }
    const struct ct_health *its = &keeper->base.known.health;
    const struct ct_failure *failure = ct_health_failure(its);
    lua_pushboolean(L, its->answers);
    /* A change is counted at the next decision. */
    lua_pushinteger(L, its->changed ? -1 : keeper->base.known.revision);
    if (!failure) {
        return 2;
    }
    lua_pushstring(L, kinds[failure->kind]);
    lua_pushnumber(L, its->was_failing ? ct_seconds(ct_keeper_now(keeper) - its->since) : 0);
    lua_pushboolean(L, its->unchecked);
    return 5;
}

static void push_fault(lua_State *L, const struct ct_failure *failure) {
    ct_push_fault(L, &failure->fault);
    if (failure->unheard) {
        lua_pushboolean(L, true);
        lua_setfield(L, -2, "unheard");
    }
}

/* fault(line, id) --> the fault of its failure, or else its last, and that fault's age */
static int fault(lua_State *L) {
    const struct ct_lua_keeper *keeper = ct_find_keeper(L);
    if (!keeper) {
        return 0;
    }
    const struct ct_known *known = &keeper->base.known;
    const struct ct_failure *failure = ct_health_failure(&known->health);
    if (!failure && !known->fault.trouble) {
        return 0;
    }
    if (failure) {
        push_fault(L, failure);
    } else {
        ct_push_fault(L, &known->fault);
    }
    lua_pushnumber(
        L, ct_seconds(ct_keeper_now(keeper) - (failure ? failure->failed_at : known->fault_at)));
    return 2;
}

static void set_integer(lua_State *L, const char *field, lua_Integer value) {
    lua_pushinteger(L, value);
    lua_setfield(L, -2, field);
}

static void push_failure(lua_State *L, const struct ct_health *its,
                         const struct ct_failure *failure, ct_time now) {
    lua_createtable(L, 0, 8);
    lua_pushstring(L, kinds[failure->kind]);
    lua_setfield(L, -2, "kind");
    push_fault(L, failure);
    lua_setfield(L, -2, "fault");
    set_integer(L, "age", (now - failure->failed_at) / CT_SECOND);
    if (failure->kind != CT_NO_ANSWER) {
        set_integer(L, "left", ct_health_left(its, failure, now) / CT_SECOND);
    }
    if (failure->kind == CT_NOT_SET && failure->command != CT_NO_SETTING) {
        set_integer(L, "command", failure->command);
        set_integer(L, "data", failure->data);
        set_integer(L, "also_data", failure->also_data);
    }
}

/* failures(line, id) --> { { kind, fault, age, left, command, data, also_data }, ... } */
static int failures(lua_State *L) {
    const struct ct_lua_keeper *keeper = ct_find_keeper(L);
    lua_Integer count = 0;
    lua_newtable(L);
    if (!keeper) {
        return 1;
    }
    const struct ct_health *its = &keeper->base.known.health;
    for (const struct ct_failure *each = its->failures; each; each = each->next) {
        if (!each->suspected_until) {
            push_failure(L, its, each, ct_keeper_now(keeper));
            lua_rawseti(L, -2, ++count);
        }
    }
    return 1;
}

/* The wall clock may make it negative, or huge. */
static ct_time check_span(lua_State *L, int index, ct_time otherwise) {
    if (lua_isnoneornil(L, index)) {
        return otherwise;
    }
    lua_Number seconds = luaL_checknumber(L, index);
    if (seconds > SECONDS_MAX) {
        seconds = SECONDS_MAX;
    }
    return seconds > 0 ? (ct_time)(seconds * (lua_Number)CT_SECOND) : 0;
}

/* restore_failure(line, id, kind, words, seconds of failing, left, unheard, command, data,
 * also_data) */
static int restore_failure(lua_State *L) {
    struct ct_failure failure = {
        .kind = (uint8_t)luaL_checkoption(L, 3, NULL, kinds),
        .fault = {.trouble = CT_RESTORED, .error = (int)luaL_checkinteger(L, 4)},
        .unheard = lua_toboolean(L, 7),
        .command = CT_NO_SETTING,
    };
    if (!lua_isnoneornil(L, 8)) {
        failure.command = ct_check_byte(L, 8);
        failure.data = ct_check_byte(L, 9);
        failure.also_data = ct_check_byte(L, 10);
    }
    ct_time failing_for = check_span(L, 5, 0);
    ct_time left = ct_earlier(check_span(L, 6, CT_LAPSE), CT_LAPSE);
    struct ct_lua_keeper *keeper = ct_need_keeper(L);
    ct_time now = ct_keeper_now(keeper);
    failure.failed_at = now - failing_for;
    failure.lapses_at = now + left;
    ct_health_restore(&keeper->base.known.health, failure, now - failing_for, now);
    ct_decide_soon(keeper);
    return 0;
}

/* end_failures(line, id) */
static int end_failures(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_need_keeper(L);
    ct_health_clear(&keeper->base.known.health);
    ct_decide_soon(keeper);
    return 0;
}

/* took_scene(line, id, the seconds since that began) */
static int took_scene(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_need_keeper(L);
    ct_health_took_scene(&keeper->base.known.health, ct_keeper_now(keeper) - check_span(L, 3, 0));
    ct_decide_soon(keeper);
    return 0;
}

/* silence(line, id) --> whether it may be in an outage; and the seconds since it was on, or nil */
static int silence(lua_State *L) {
    const struct ct_lua_keeper *keeper = ct_find_keeper(L);
    if (!keeper) {
        return 0;
    }
    const struct ct_known *known = &keeper->base.known;
    ct_time now = ct_keeper_now(keeper);
    lua_pushboolean(L, now < known->cut_off_until);
    if (!known->has_been_on) {
        return 1;
    }
    lua_pushnumber(L, ct_seconds(now - ct_known_on_at(known, now)));
    return 2;
}

/* begin_outage(line, id) */
static int begin_outage(lua_State *L) {
    ct_keeper_begin_outage(&ct_need_keeper(L)->base);
    return 0;
}

/* end_outage(line, id, is_back) --> whether a power-off that waited is sent */
static int end_outage(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_need_keeper(L);
    bool is_back = lua_toboolean(L, 3);
    lua_pushboolean(L, ct_keeper_end_outage(&keeper->base, is_back, ct_keeper_now(keeper)));
    ct_decide_soon(keeper);
    return 1;
}

const luaL_Reg ct_health_functions[] = {
    {"health", health},
    {"fault", fault},
    {"failures", failures},
    {"restore_failure", restore_failure},
    {"end_failures", end_failures},
    {"took_scene", took_scene},
    {"silence", silence},
    {"begin_outage", begin_outage},
    {"end_outage", end_outage},
    {NULL, NULL},
};
