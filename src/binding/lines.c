/* core.tcp, core.serial, core.memory, and the lines that they return */
#include <stdlib.h>
#include <string.h>

#include "binding/lines.h"
#include "binding/requests.h"

#define LINE "ctouch.line"

enum { BAUD_MAX = 4000000 };

static void on_ended(struct ct_line *base, struct ct_request *request) {
    if (request->source == CT_FROM_KEEPER) {
        ct_keepers_answer((struct ct_lua_line *)base, request);
        return;
    }
    struct ct_pending *pending = CT_CONTAINER(request, struct ct_pending, request);
    pending->failure = base->failure;
    ct_event_post(((struct ct_lua_line *)base)->state, &pending->event);
}

static void on_traffic(struct ct_line *base, bool outgoing, const uint8_t *bytes, size_t count) {
    struct ct_lua_line *line = (struct ct_lua_line *)base;
    if (line->tap) {
        ct_event_post_bytes(line->state, line->tap, false, outgoing ? "sent" : "received", bytes,
                            count);
    }
}

struct ct_lua_line *ct_check_line(lua_State *L) {
    struct ct_lua_line *line = luaL_checkudata(L, 1, LINE);
    luaL_argcheck(L, line->state, 1, "the line is closed");
    return line;
}

static int check_baud(lua_State *L, int index) {
    lua_Integer baud = luaL_checkinteger(L, index);
    luaL_argcheck(L, baud > 0 && baud <= BAUD_MAX, index, "not a baud rate");
    return (int)baud;
}

static int line_request(lua_State *L) {
    struct ct_lua_line *line = ct_check_line(L);
    struct ct_request request = ct_check_request(L, 2);
    lua_Integer ticket = ct_handler_add(L, line->state, 6);
    struct ct_pending *pending = malloc(sizeof *pending);
    if (pending) {
        pending->event = (struct ct_event){.push = ct_push_result, .handler = ticket, .last = true};
        pending->request = request;
        if (ct_line_submit(&line->base, &pending->request)) {
            lua_pushinteger(L, ticket);
            return 1;
        }
    }
    const char *message = pending ? "too many requests are waiting on this line" : "out of memory";
    free(pending);
    ct_handler_drop(L, ticket);
    return ct_push_failure(L, message);
}

static int line_cancel(lua_State *L) {
    struct ct_lua_line *line = luaL_checkudata(L, 1, LINE);
    lua_Integer ticket = luaL_checkinteger(L, 2);
    ct_handler_drop(L, ticket);
    for (struct ct_request *request = line->base.engine.queue.first; request;
         request = request->next) {
        if (request->source != CT_FROM_KEEPER &&
            CT_CONTAINER(request, struct ct_pending, request)->event.handler == ticket) {
            ct_line_cancel(&line->base, request);
            break;
        }
    }
    return 0;
}

static void drop_tap(lua_State *L, struct ct_lua_line *line) {
    if (line->tap) {
        ct_handler_drop(L, line->tap);
        line->tap = 0;
    }
}

static int line_tap(lua_State *L) {
    struct ct_lua_line *line = ct_check_line(L);
    drop_tap(L, line);
    if (!lua_isnoneornil(L, 2)) {
        line->tap = ct_handler_add(L, line->state, 2);
    }
    return 0;
}

int ct_set_line_speed(struct ct_lua_line *line, int baud) {
    struct ct_transport *transport = line->base.transport;
    line->chain.baud = transport->connects ? 0 : baud;
    return transport->ops->set_baud ? transport->ops->set_baud(transport, baud) : 0;
}

static int line_set_baud(lua_State *L) {
    int error = ct_set_line_speed(ct_check_line(L), check_baud(L, 2));
    if (error) {
        return ct_push_failure(L, strerror(error));
    }
    lua_pushboolean(L, true);
    return 1;
}

static int line_disconnect(lua_State *L) {
    ct_line_disconnect(&ct_check_line(L)->base);
    return 0;
}

static struct ct_transport *check_memory(lua_State *L) {
    struct ct_lua_line *line = ct_check_line(L);
    luaL_argcheck(L, line->in_memory, 1, "not a memory line");
    return line->base.transport;
}

static int line_feed(lua_State *L) {
    struct ct_transport *transport = check_memory(L);
    size_t count = 0;
    const char *bytes = luaL_checklstring(L, 2, &count);
    ct_memory_feed(transport, (const uint8_t *)bytes, count);
    return 0;
}

static int line_plug(lua_State *L) {
    ct_memory_plug(check_memory(L), lua_toboolean(L, 2));
    return 0;
}

static int line_close(lua_State *L) {
    struct ct_lua_line *line = luaL_checkudata(L, 1, LINE);
    if (line->state) {
        ct_line_destroy(&line->base);
        ct_keepers_close(L, line);
        ct_list_remove(&line->node);
        line->state = NULL;
        drop_tap(L, line);
    }
    return 0;
}

static struct ct_lua_line *line_new(lua_State *L) {
    static const luaL_Reg methods[] = {
        {"request", line_request},   {"cancel", line_cancel},         {"tap", line_tap},
        {"set_baud", line_set_baud}, {"disconnect", line_disconnect}, {"feed", line_feed},
        {"plug", line_plug},         {"close", line_close},           {NULL, NULL},
    };
    return ct_object_new(L, sizeof(struct ct_lua_line), LINE, methods);
}

static int attach(lua_State *L, struct ct_state *state, struct ct_lua_line *line,
                  struct ct_transport *transport) {
    static const struct ct_line_hooks hooks = {on_ended, on_traffic};
    if (!transport || !ct_line_init(&line->base, transport, &hooks)) {
        return luaL_error(L, "out of memory");
    }
    line->state = state;
    ct_list_append(&state->lines, &line->node);
    return 1;
}

static int tcp_new(lua_State *L) {
    struct ct_state *state = ct_state_get(L);
    const char *host = ct_check_text(L, 1);
    uint16_t port = ct_check_port(L, 2);
    struct ct_lua_line *line = line_new(L);
    return attach(L, state, line, ct_tcp_new(&state->loop, host, port));
}

static int serial_new(lua_State *L) {
    struct ct_state *state = ct_state_get(L);
    const char *path = ct_check_text(L, 1);
    int baud = check_baud(L, 2);
    struct ct_lua_line *line = line_new(L);
    line->chain.baud = baud;
    return attach(L, state, line, ct_serial_new(&state->loop, path, baud));
}

static int memory_new(lua_State *L) {
    static const char *const kinds[] = {"serial", "tcp", NULL};
    struct ct_state *state = ct_state_get(L);
    bool connects = luaL_checkoption(L, 1, "serial", kinds) == 1;
    struct ct_lua_line *line = line_new(L);
    line->in_memory = true;
    return attach(L, state, line, ct_memory_new(&state->loop, connects));
}

bool ct_lines_in_flight(const struct ct_state *state) {
    for (struct ct_node *node = state->lines.next; node != &state->lines; node = node->next) {
        if (CT_CONTAINER(node, struct ct_lua_line, node)->base.engine.flight.request) {
            return true;
        }
    }
    return false;
}

const luaL_Reg ct_line_functions[] = {
    {"tcp", tcp_new}, {"serial", serial_new}, {"memory", memory_new}, {NULL, NULL}};
