/* Other programs, for ctouch.execute. */
#include <errno.h>
#include <string.h>

#include "binding/binding.h"
#include "transport/program.h"

#define PROGRAM "ctouch.program"

struct program {
    struct ct_program run;
    struct ct_state *state;
    lua_Integer handler;
};

static void on_ended(struct ct_program *run) {
    const struct program *self = CT_CONTAINER(run, struct program, run);
    ct_event_post_bytes(self->state, self->handler, true, "ended", "", 0);
}

/* program:outcome() --> the status or false after a timeout, stdout, stderr, whether either is cut
 */
static int program_outcome(lua_State *L) {
    const struct program *self = luaL_checkudata(L, 1, PROGRAM);
    const struct ct_output *outputs = self->run.outputs;
    if (self->run.timed_out) {
        lua_pushboolean(L, false);
    } else {
        lua_pushinteger(L, self->run.status);
    }
    lua_pushlstring(L, outputs[0].bytes, outputs[0].count);
    lua_pushlstring(L, outputs[1].bytes, outputs[1].count);
    lua_pushboolean(L, outputs[0].cut || outputs[1].cut);
    return 4;
}

static int program_close(lua_State *L) {
    struct program *self = luaL_checkudata(L, 1, PROGRAM);
    ct_program_close(&self->run);
    ct_handler_drop(L, self->handler);
    return 0;
}

/* Pushes the array. Its strings are the list's. */
static char *const *check_arguments(lua_State *L, int index) {
    luaL_checktype(L, index, LUA_TTABLE);
    size_t count = (size_t)lua_rawlen(L, index);
    luaL_argcheck(L, count > 0, index, "a program expected");
    const char **arguments = lua_newuserdatauv(L, (count + 1) * sizeof *arguments, 0);
    for (size_t at = 0; at < count; at++) {
        int type = lua_rawgeti(L, index, (lua_Integer)at + 1);
        luaL_argcheck(L, type == LUA_TSTRING, index, "strings expected");
        arguments[at] = ct_check_text(L, -1);
        lua_pop(L, 1);
    }
    arguments[count] = NULL;
    return (char *const *)arguments;
}

/* start_program(arguments, input, milliseconds, handler) --> program | nil, why, is it missing
 * The handler is called once, when it has ended. */
static int program_start(lua_State *L) {
    static const luaL_Reg methods[] = {
        {"outcome", program_outcome}, {"close", program_close}, {NULL, NULL}};
    uv_buf_t input;
    input.base = (char *)luaL_checklstring(L, 2, &input.len);
    uint64_t milliseconds = (uint64_t)luaL_checkinteger(L, 3);
    luaL_checktype(L, 4, LUA_TFUNCTION);
    char *const *arguments = check_arguments(L, 1);
    struct ct_state *state = ct_state_get(L);
    struct program *self = ct_object_new(L, sizeof *self, PROGRAM, methods);
    self->state = state;
    self->run.ended = on_ended;
    self->handler = ct_handler_add(L, state, 4);
    int error = ct_program_start(&self->run, &state->loop, arguments, input, milliseconds);
    if (!error) {
        return 1;
    }
    ct_program_close(&self->run);
    ct_handler_drop(L, self->handler);
    ct_push_failure(L, strerror(error));
    lua_pushboolean(L, error == ENOENT);
    return 3;
}

/* program_limits() --> how many may run at once, the bytes kept of each output */
static int program_limits(lua_State *L) {
    lua_pushinteger(L, CT_PROGRAMS_MAX);
    lua_pushinteger(L, CT_OUTPUT_MAX);
    return 2;
}

const luaL_Reg ct_program_functions[] = {
    {"start_program", program_start}, {"program_limits", program_limits}, {NULL, NULL}};
