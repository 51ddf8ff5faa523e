/* The module ctouch.core, and its clock and loop. */
#include "time/wide.h"

#include <sys/sysinfo.h>
#include <sys/timex.h>
#include <time.h>

#include "binding/binding.h"

/* About 30 years, far below where microseconds overflow. */
#define WAIT_MAX 1e9

static int now(lua_State *L) {
    lua_pushnumber(L, (lua_Number)ct_loop_now(&ct_state_get(L)->loop) / (lua_Number)CT_SECOND);
    return 1;
}

static int step(lua_State *L) {
    struct ct_state *state = ct_state_get(L);
    lua_Number seconds = luaL_optnumber(L, 1, WAIT_MAX);
    ct_time until = CT_NEVER;
    if (state->first || !(seconds > 0)) {
        until = 0;
    } else if (seconds < WAIT_MAX) {
        until = ct_loop_now(&state->loop) + (ct_time)(seconds * (lua_Number)CT_SECOND) + 1;
    }
    ct_guard_renew();
    ct_loop_poll(&state->loop, until);
    ct_events_deliver(L, state);
    ct_loop_work(&state->loop);
    ct_events_deliver(L, state);
    state->loop.has_news = false;
    return 0;
}

/* wall() --> seconds since 1970, with a fraction */
static int wall(lua_State *L) {
    struct timespec time = {0};
    clock_gettime(CLOCK_REALTIME, &time);
    lua_pushnumber(L, (lua_Number)time.tv_sec + (lua_Number)time.tv_nsec / 1e9);
    return 1;
}

/* kernel_clock() --> whether the clock is synchronised, and the machine's uptime in seconds; or
 * nothing if we may not ask */
static int kernel_clock(lua_State *L) {
    /* The estimate starts here at boot, and returns here without a time service. STA_UNSYNC would
     * not do: some services leave it set, to keep the kernel from writing the hardware clock. */
    enum { ERROR_UNKNOWN_US = 16000000 };
    struct timex status = {0};
    struct sysinfo machine = {0};
    if (adjtimex(&status) < 0 || sysinfo(&machine) != 0) {
        return 0;
    }
    lua_pushboolean(L, status.maxerror < ERROR_UNKNOWN_US);
    lua_pushinteger(L, machine.uptime);
    return 2;
}

static int use_virtual_clock(lua_State *L) {
    ct_loop_use_virtual_clock(&ct_state_get(L)->loop);
    return 0;
}

/* drain() --> whether a try is still in flight. Nothing is sent after the first call. */
static int drain(lua_State *L) {
    struct ct_state *state = ct_state_get(L);
    state->loop.draining = true;
    lua_pushboolean(L, ct_lines_in_flight(state));
    return 1;
}

int luaopen_ctouch_core(lua_State *L) {
    static const luaL_Reg functions[] = {{"now", now}, {"step", step}, {NULL, NULL}};
    static const luaL_Reg internal[] = {{"wall", wall},
                                        {"kernel_clock", kernel_clock},
                                        {"use_virtual_clock", use_virtual_clock},
                                        {"drain", drain},
                                        {NULL, NULL}};
    luaL_checkversion(L);
    ct_state_get(L);
    lua_newtable(L);
    luaL_setfuncs(L, functions, 0);
    luaL_setfuncs(L, ct_frame_functions, 0);
    luaL_setfuncs(L, ct_line_functions, 0);
    lua_pushliteral(L, CT_VERSION);
    lua_setfield(L, -2, "version");
    lua_newtable(L);
    luaL_setfuncs(L, internal, 0);
    luaL_setfuncs(L, ct_wish_functions, 0);
    luaL_setfuncs(L, ct_keeper_functions, 0);
    luaL_setfuncs(L, ct_known_functions, 0);
    luaL_setfuncs(L, ct_health_functions, 0);
    luaL_setfuncs(L, ct_network_functions, 0);
    luaL_setfuncs(L, ct_guard_functions, 0);
    luaL_setfuncs(L, ct_file_functions, 0);
    luaL_setfuncs(L, ct_zone_functions, 0);
    luaL_setfuncs(L, ct_ical_functions, 0);
    luaL_setfuncs(L, ct_text_functions, 0);
    luaL_setfuncs(L, ct_json_functions, 0);
    luaL_setfuncs(L, ct_transfer_functions, 0);
    luaL_setfuncs(L, ct_program_functions, 0);
    lua_setfield(L, -2, "internal");
    return 1;
}
