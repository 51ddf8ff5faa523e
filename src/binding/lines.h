/* A line as Lua holds it, with the keepers of its displays. */
#ifndef CT_LINES_H
#define CT_LINES_H

#include "binding/binding.h"
#include "keeper/chain.h"
#include "transport/line.h"

/* A request's `source`. */
enum { CT_FROM_LUA, CT_FROM_KEEPER };

struct ct_lua_line {
    struct ct_line base;
    struct ct_node node;
    struct ct_state *state; /* NULL once closed */
    struct ct_chain chain;
    struct ct_lua_keeper *keepers;
    lua_Integer tap;
    bool in_memory;
};

/* The open line that is the first argument. */
struct ct_lua_line *ct_check_line(lua_State *L);

/* Returns 0 or an errno. */
int ct_set_line_speed(struct ct_lua_line *line, int baud);

/* A keeper's request has ended. */
void ct_keepers_answer(struct ct_lua_line *line, struct ct_request *request);

/* Frees the line's keepers, whose requests have ended. Their orders end without a word. */
void ct_keepers_close(lua_State *L, struct ct_lua_line *line);

#endif
