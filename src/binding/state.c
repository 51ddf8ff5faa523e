#include "binding/state.h"

#include <stdlib.h>
#include <string.h>

static const char STATE_KEY = 0;
static const char HANDLERS_KEY = 0;

struct bytes_event {
    struct ct_event base;
    const char *kind;
    size_t count;
    char bytes[];
};

static void discard_first(struct ct_state *state) {
    struct ct_event *event = state->first;
    state->first = event->next;
    if (!state->first) {
        state->last = NULL;
    }
    free(event);
}

/* Runs after the finalisers of all lines, because the state was made before them. */
static int state_gc(lua_State *L) {
    struct ct_state *state = lua_touserdata(L, 1);
    if (state->open) {
        state->open = false;
        ct_loop_close(&state->loop);
        while (state->first) {
            discard_first(state);
        }
    }
    return 0;
}

static struct ct_state *state_new(lua_State *L) {
    lua_newtable(L);
    lua_rawsetp(L, LUA_REGISTRYINDEX, &HANDLERS_KEY);
    struct ct_state *state = lua_newuserdatauv(L, sizeof *state, 0);
    *state = (struct ct_state){0};
    lua_createtable(L, 0, 1);
    lua_pushcfunction(L, state_gc);
    lua_setfield(L, -2, "__gc");
    lua_setmetatable(L, -2);
    ct_list_init(&state->lines);
    int error = ct_loop_init(&state->loop);
    if (error) {
        luaL_error(L, "cannot start the event loop: %s", uv_strerror(error));
    }
    state->open = true;
    lua_rawsetp(L, LUA_REGISTRYINDEX, &STATE_KEY);
    return state;
}

struct ct_state *ct_state_get(lua_State *L) {
    lua_rawgetp(L, LUA_REGISTRYINDEX, &STATE_KEY);
    struct ct_state *state = lua_touserdata(L, -1);
    lua_pop(L, 1);
    if (!state) {
        return state_new(L);
    }
    if (!state->open) {
        luaL_error(L, "ctouch has shut down");
    }
    return state;
}

lua_Integer ct_handler_add(lua_State *L, struct ct_state *state, int index) {
    if (luaL_getmetafield(L, index, "__call") != LUA_TNIL) {
        lua_pop(L, 1);
    } else {
        luaL_checktype(L, index, LUA_TFUNCTION);
    }
    lua_rawgetp(L, LUA_REGISTRYINDEX, &HANDLERS_KEY);
    lua_pushvalue(L, index);
    lua_rawseti(L, -2, ++state->handlers_made);
    lua_pop(L, 1);
    return state->handlers_made;
}

void ct_handler_drop(lua_State *L, lua_Integer handler) {
    lua_rawgetp(L, LUA_REGISTRYINDEX, &HANDLERS_KEY);
    lua_pushnil(L);
    lua_rawseti(L, -2, handler);
    lua_pop(L, 1);
}

void ct_event_post(struct ct_state *state, struct ct_event *event) {
    event->next = NULL;
    *(state->last ? &state->last->next : &state->first) = event;
    state->last = event;
    state->loop.has_news = true;
}

static int push_bytes(lua_State *L, const struct ct_event *base) {
    const struct bytes_event *event = (const struct bytes_event *)base;
    lua_pushstring(L, event->kind);
    lua_pushlstring(L, event->bytes, event->count);
    return 2;
}

bool ct_event_post_bytes(struct ct_state *state, lua_Integer handler, bool last, const char *kind,
                         const void *bytes, size_t count) {
    struct bytes_event *event = malloc(sizeof *event + count);
    if (!event) {
        return false;
    }
    event->base = (struct ct_event){.push = push_bytes, .handler = handler, .last = last};
    event->kind = kind;
    event->count = count;
    memcpy(event->bytes, bytes, count);
    ct_event_post(state, &event->base);
    return true;
}

void ct_events_deliver(lua_State *L, struct ct_state *state) {
    lua_rawgetp(L, LUA_REGISTRYINDEX, &HANDLERS_KEY);
    int handlers = lua_gettop(L);
    while (state->first) {
        const struct ct_event *event = state->first;
        if (lua_rawgeti(L, handlers, event->handler) == LUA_TNIL) {
            lua_pop(L, 1);
            discard_first(state);
            continue;
        }
        int arguments = event->push(L, event);
        if (event->last) {
            lua_pushnil(L);
            lua_rawseti(L, handlers, event->handler);
        }
        discard_first(state);
        lua_call(L, arguments, 0);
    }
    lua_pop(L, 1);
}
