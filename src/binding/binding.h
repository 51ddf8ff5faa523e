/* The parts of ctouch.core, and the checks that they share. */
#ifndef CT_BINDING_H
#define CT_BINDING_H

#include "binding/state.h"

__attribute__((visibility("default"))) int luaopen_ctouch_core(lua_State *L);

/* Documented functions. */
extern const luaL_Reg ct_frame_functions[];
extern const luaL_Reg ct_line_functions[];

/* Functions of core.internal. */
extern const luaL_Reg ct_wish_functions[];
extern const luaL_Reg ct_keeper_functions[], ct_known_functions[], ct_health_functions[];
extern const luaL_Reg ct_network_functions[];
extern const luaL_Reg ct_guard_functions[];
extern const luaL_Reg ct_file_functions[];
extern const luaL_Reg ct_zone_functions[];
extern const luaL_Reg ct_ical_functions[];
extern const luaL_Reg ct_text_functions[], ct_json_functions[];
extern const luaL_Reg ct_transfer_functions[];
extern const luaL_Reg ct_program_functions[];

uint8_t ct_check_byte(lua_State *L, int index);
uint8_t ct_check_id(lua_State *L, int index);
uint16_t ct_check_port(lua_State *L, int index);

/* An IP address at `index`, with the port that follows it. */
union ct_address ct_check_address(lua_State *L, int index);

/* A string without a zero byte, at which C would cut it short. */
const char *ct_check_text(lua_State *L, int index);

/* Pushes a zeroed userdata. Its `close` method, if any, also serves as __gc and __close. */
void *ct_object_new(lua_State *L, size_t size, const char *type, const luaL_Reg *methods);

/* Pushes nil and the message, and returns 2. */
int ct_push_failure(lua_State *L, const char *message);

/* Whether any line has a try on the wire. */
bool ct_lines_in_flight(const struct ct_state *state);

/* Gives the running Lua code a fresh CPU budget. */
void ct_guard_renew(void);

/* Once set, called from the next task that keeps running. Safe to set in a signal handler. */
extern void (*volatile ct_guard_interrupt)(lua_State *L);

#endif
