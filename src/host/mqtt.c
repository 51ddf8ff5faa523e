/* The MQTT client, for Lua. */
#include <stdlib.h>

#include "host/host.h"
#include "host/mqtt_client.h"

#define TYPE "ctouch.mqtt"

enum { EXIT_WAIT_MS = 250 }; /* for the last reports; after it, the broker sends the will */

static const char *const KINDS[] = {"message", "retained", "subscribe", "unsubscribe",
                                    "up",      "down",     NULL};

struct connection {
    struct ct_mqtt *client;
    struct ct_state *state;
    uv_async_t *wakeup;
    lua_Integer handler;
    struct ct_mqtt_item *received; /* owned here while it is pushed, which may raise */
};

static void on_wakeup(uv_async_t *wakeup) {
    struct connection *self = wakeup->data;
    ct_event_post_bytes(self->state, self->handler, false, "news", "", 0);
}

static int release(lua_State *L, int wait_ms) {
    struct connection *self = luaL_checkudata(L, 1, TYPE);
    if (self->client) {
        ct_mqtt_release(self->client, wait_ms);
    }
    if (self->wakeup) {
        ct_handle_discard((uv_handle_t *)self->wakeup);
    }
    if (self->handler) {
        ct_handler_drop(L, self->handler);
    }
    free(self->received);
    *self = (struct connection){0};
    return 0;
}

/* connection:leave(): says goodbye in the background. */
static int leave(lua_State *L) { return release(L, 0); }

/* connection:close(): also gives that a moment, for the process is about to end. */
static int close_connection(lua_State *L) { return release(L, EXIT_WAIT_MS); }

/* connection:send(kind, topic, payload, qos) --> whether it was taken */
static int send_item(lua_State *L) {
    struct connection *self = luaL_checkudata(L, 1, TYPE);
    enum ct_mqtt_kind kind = (enum ct_mqtt_kind)luaL_checkoption(L, 2, NULL, KINDS);
    const char *topic = ct_check_text(L, 3);
    size_t size = 0;
    const char *payload = luaL_checklstring(L, 4, &size);
    int qos = ct_check_byte(L, 5);
    lua_pushboolean(L, self->client && ct_mqtt_send(self->client, kind, qos, topic, payload, size));
    return 1;
}

/* connection:backlog() --> the bytes that wait to be sent */
static int backlog(lua_State *L) {
    struct connection *self = luaL_checkudata(L, 1, TYPE);
    lua_pushinteger(L, self->client ? (lua_Integer)ct_mqtt_backlog(self->client) : 0);
    return 1;
}

/* connection:receive() --> kind, topic or reason, payload; or nothing */
static int receive_item(lua_State *L) {
    struct connection *self = luaL_checkudata(L, 1, TYPE);
    free(self->received);
    self->received = self->client ? ct_mqtt_receive(self->client) : NULL;
    if (!self->received) {
        return 0;
    }
    lua_pushstring(L, KINDS[self->received->kind]);
    lua_pushstring(L, self->received->topic);
    lua_pushlstring(L, self->received->payload, self->received->size);
    return 3;
}

/* connect_mqtt(handler, port, host, id, will_topic, will, username?, password?, ca?)
 * --> connection, or nil and why not. Calls handler() when there is something to receive. */
static int connect_mqtt(lua_State *L) {
    static const luaL_Reg methods[] = {{"send", send_item},         {"receive", receive_item},
                                       {"backlog", backlog},        {"leave", leave},
                                       {"close", close_connection}, {NULL, NULL}};
    uint16_t port = ct_check_port(L, 2);
    const char *options[CT_MQTT_OPTIONS];
    for (int i = 0; i < CT_MQTT_OPTIONS; i++) {
        bool is_absent = i >= CT_MQTT_USERNAME && lua_isnoneornil(L, 3 + i);
        options[i] = is_absent ? NULL : ct_check_text(L, 3 + i);
    }
    ct_mqtt_load(L);
    struct ct_state *state = ct_state_get(L);
    struct connection *self = ct_object_new(L, sizeof *self, TYPE, methods);
    self->state = state;
    self->handler = ct_handler_add(L, state, 1);
    uv_async_t *wakeup = malloc(sizeof *wakeup);
    if (!wakeup || uv_async_init(&state->loop.uv, wakeup, on_wakeup) != 0) {
        free(wakeup);
        return ct_push_failure(L, "out of memory");
    }
    wakeup->data = self;
    self->wakeup = wakeup;
    self->client = ct_mqtt_start(options, port, wakeup);
    return self->client ? 1 : ct_push_failure(L, "cannot start a thread");
}

const luaL_Reg ct_mqtt_functions[] = {{"connect_mqtt", connect_mqtt}, {NULL, NULL}};
