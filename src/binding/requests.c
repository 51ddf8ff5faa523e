#include "binding/requests.h"

#include <netdb.h>
#include <string.h>

enum { KEY_COMMAND = 0x16, DEFAULT_RETRIES = 2, TIMEOUT_MAX_SECONDS = 3600 };

static uint8_t byte_value(lua_State *L, const char *field) {
    int is_integer = 0;
    lua_Integer value = lua_tointegerx(L, -1, &is_integer);
    if (!is_integer || value < 0 || value > UINT8_MAX) {
        luaL_error(L, "%s must be a whole number from 0 to 255", field);
    }
    return (uint8_t)value;
}

static ct_time timeout_value(lua_State *L) {
    lua_Number micros = lua_tonumber(L, -1) * (lua_Number)CT_SECOND;
    if (!(micros >= (lua_Number)CT_QUIET &&
          micros <= (lua_Number)(TIMEOUT_MAX_SECONDS * CT_SECOND))) {
        luaL_error(L, "timeout must be from 0.5 to %d seconds", TIMEOUT_MAX_SECONDS);
    }
    return (ct_time)micros;
}

/* Applies the value on top of the stack. */
static void apply_field(lua_State *L, struct ct_request *request, const char *field) {
    bool flag = lua_toboolean(L, -1);
    if (strcmp(field, "timeout") == 0) {
        request->timeout = timeout_value(L);
    } else if (strcmp(field, "retries") == 0) {
        request->retries = byte_value(L, field);
    } else if (strcmp(field, "confirm") == 0) {
        request->confirm = flag;
    } else if (strcmp(field, "echo") == 0) {
        request->echo = flag;
    } else if (strcmp(field, "repeatable") == 0) {
        request->repeatable = flag;
    } else if (strcmp(field, "also_command") == 0) {
        request->also_command = byte_value(L, field);
    } else if (strcmp(field, "also_data") == 0) {
        request->also_data = byte_value(L, field);
    } else if (strcmp(field, "background") == 0) {
        request->background = flag;
    } else if (strcmp(field, "follows") == 0) {
        request->follows = flag;
    } else if (strcmp(field, "probe") == 0) {
        request->probe = flag;
    } else {
        luaL_error(L, "unknown policy field '%s'", field);
    }
}

struct ct_request ct_check_request(lua_State *L, int index) {
    struct ct_request request = {.timeout = CT_QUIET, .retries = DEFAULT_RETRIES, .confirm = true};
    request.command = request.also_command = ct_check_byte(L, index);
    request.id = ct_check_id(L, index + 1);
    request.data = request.also_data = ct_check_byte(L, index + 2);
    request.echo = request.data != CT_ASK;
    request.repeatable = request.command != KEY_COMMAND;
    int policy = index + 3;
    if (!lua_isnoneornil(L, policy)) {
        luaL_checktype(L, policy, LUA_TTABLE);
        for (lua_pushnil(L); lua_next(L, policy); lua_pop(L, 1)) {
            luaL_argcheck(L, lua_type(L, -2) == LUA_TSTRING, policy, "fields have names");
            apply_field(L, &request, lua_tostring(L, -2));
        }
    }
    return request;
}

int ct_push_cause(lua_State *L, struct ct_link_error failure) {
    static const char *const causes[] = {
        [CT_CAUSE_OTHER] = "other",     [CT_CAUSE_LOST] = "lost",
        [CT_CAUSE_REFUSED] = "refused", [CT_CAUSE_SILENT] = "silent",
        [CT_CAUSE_NAME] = "name",       [CT_CAUSE_GONE] = "gone",
        [CT_CAUSE_MISSING] = "missing", [CT_CAUSE_DENIED] = "denied",
        [CT_CAUSE_BUSY] = "busy",       [CT_CAUSE_NOT_SERIAL] = "not_serial",
    };
    lua_pushstring(L, causes[failure.cause]);
    if (failure.cause == CT_CAUSE_NAME || failure.cause == CT_CAUSE_GONE) {
        lua_pushstring(L, gai_strerror(failure.error));
    } else {
        lua_pushstring(L, failure.error ? strerror(failure.error) : "closed by the other end");
    }
    return 2;
}

const char *ct_outcome_name(enum ct_outcome outcome) {
    static const char *const outcomes[] = {
        [CT_OK] = "ok",
        [CT_SENT] = "sent",
        [CT_REJECTED] = "rejected",
        [CT_MISMATCH] = "mismatch",
        [CT_TIMEOUT] = "timeout",
        [CT_UNREACHABLE] = "unreachable",
        [CT_CANCELLED] = "closed",
    };
    return outcomes[outcome];
}

int ct_push_result(lua_State *L, const struct ct_event *event) {
    const struct ct_pending *pending = (const struct ct_pending *)event;
    const struct ct_request *request = &pending->request;
    lua_pushstring(L, ct_outcome_name(request->outcome));
    switch (request->outcome) {
    case CT_OK:
    case CT_REJECTED:
    case CT_MISMATCH:
        lua_pushinteger(L, request->value);
        return 2;
    case CT_TIMEOUT:
        if (request->stranger < 0) {
            return 1;
        }
        lua_pushinteger(L, request->stranger);
        return 2;
    case CT_UNREACHABLE:
        return 1 + ct_push_cause(L, pending->failure);
    default:
        return 1;
    }
}
