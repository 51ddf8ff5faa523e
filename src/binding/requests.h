/* Requests as Lua writes them, and their results as Lua reads them. */
#ifndef CT_REQUESTS_H
#define CT_REQUESTS_H

#include "binding/binding.h"
#include "transport/transport.h"

/* A request, and the event that it becomes when it ends. */
struct ct_pending {
    struct ct_event event;
    struct ct_request request;
    struct ct_link_error failure;
};

/* Reads command, ID, data and an optional policy table, from `index` on. */
struct ct_request ct_check_request(lua_State *L, int index);

const char *ct_outcome_name(enum ct_outcome outcome);

/* Pushes the cause and its text, and returns 2. */
int ct_push_cause(lua_State *L, struct ct_link_error failure);

int ct_push_result(lua_State *L, const struct ct_event *event);

#endif
