/* Internal: addresses, routes, Wake-on-LAN, and the list of serial ports. */
#include <libserialport.h>
#include <net/if.h>
#include <netdb.h>
#include <string.h>

#include "binding/binding.h"
#include "transport/route.h"
#include "transport/wake.h"

#define LOOKUP "ctouch.lookup"
#define PORT_LIST "ctouch.port_list"

struct lookup {
    struct ct_state *state;
    struct ct_lookup *running;
    lua_Integer handler;
};

/* is_address(text) --> boolean */
static int is_address(lua_State *L) {
    union ct_address address;
    lua_pushboolean(L, ct_address_parse(ct_check_text(L, 1), 0, &address));
    return 1;
}

/* route(address) --> the interface's index, whether a router is in between | nil */
static int route(lua_State *L) {
    union ct_address to;
    struct ct_route found;
    luaL_argcheck(L, ct_address_parse(ct_check_text(L, 1), 0, &to), 1, "an IP address expected");
    if (ct_route_find(&to, &found) != 0) {
        lua_pushnil(L);
        return 1;
    }
    lua_pushinteger(L, found.interface);
    lua_pushboolean(L, found.has_router);
    return 2;
}

/* interface_name(index) --> name | nil */
static int interface_name(lua_State *L) {
    char name[IF_NAMESIZE];
    lua_pushstring(L, if_indextoname((unsigned)luaL_checkinteger(L, 1), name));
    return 1;
}

/* wake(mac_bytes, address, port, interface?) --> true | nil, message */
static int wake(lua_State *L) {
    size_t size = 0;
    const char *mac = luaL_checklstring(L, 1, &size);
    union ct_address to = ct_check_address(L, 2);
    luaL_argcheck(L, size == CT_MAC_SIZE, 1, "six bytes expected");
    int error = ct_wake_send((const uint8_t *)mac, &to, (unsigned)luaL_optinteger(L, 4, 0));
    if (error) {
        return ct_push_failure(L, strerror(error));
    }
    lua_pushboolean(L, true);
    return 1;
}

static void on_found(void *context, const struct ct_addresses *found) {
    struct lookup *lookup = context;
    char name[INET6_ADDRSTRLEN] = "";
    lookup->running = NULL;
    /* IPv4 if there is one: displays listen for magic packets there. */
    for (int i = found->count - 1; i >= 0; i--) {
        if (!name[0] || found->list[i].any.sa_family == AF_INET) {
            uv_ip_name(&found->list[i].any, name, sizeof name);
        }
    }
    const char *text = name[0] ? name : gai_strerror(found->error);
    ct_event_post_bytes(lookup->state, lookup->handler, true, name[0] ? "found" : "failed", text,
                        strlen(text));
}

static int lookup_close(lua_State *L) {
    struct lookup *lookup = luaL_checkudata(L, 1, LOOKUP);
    if (lookup->running) {
        ct_lookup_abandon(lookup->state->loop.resolver, lookup->running);
        lookup->running = NULL;
    }
    ct_handler_drop(L, lookup->handler);
    return 0;
}

/* resolve(name, handler) --> a look-up to close; calls handler("found" | "failed", text) */
static int resolve(lua_State *L) {
    static const luaL_Reg methods[] = {{"close", lookup_close}, {NULL, NULL}};
    struct ct_state *state = ct_state_get(L);
    const char *name = ct_check_text(L, 1);
    lua_settop(L, 2);
    struct lookup *lookup = ct_object_new(L, sizeof *lookup, LOOKUP, methods);
    lookup->state = state;
    lookup->handler = ct_handler_add(L, state, 2);
    lookup->running = ct_lookup_start(state->loop.resolver, name, 0, on_found, lookup);
    if (!lookup->running) {
        on_found(lookup, &(struct ct_addresses){.error = EAI_MEMORY});
    }
    return 1;
}

static int port_list_close(lua_State *L) {
    struct sp_port ***list = luaL_checkudata(L, 1, PORT_LIST);
    if (*list) {
        sp_free_port_list(*list);
        *list = NULL;
    }
    return 0;
}

/* serial_ports() --> { { path =, description = }, ... } | nil, message */
static int serial_ports(lua_State *L) {
    static const luaL_Reg methods[] = {{"close", port_list_close}, {NULL, NULL}};
    struct sp_port ***list = ct_object_new(L, sizeof(void *), PORT_LIST, methods);
    if (sp_list_ports(list) != SP_OK) {
        return ct_push_failure(L, strerror(sp_last_error_code()));
    }
    lua_newtable(L);
    for (int i = 0; (*list)[i]; i++) {
        lua_createtable(L, 0, 2);
        lua_pushstring(L, sp_get_port_name((*list)[i]));
        lua_setfield(L, -2, "path");
        lua_pushstring(L, sp_get_port_description((*list)[i]));
        lua_setfield(L, -2, "description");
        lua_rawseti(L, -2, i + 1);
    }
    return 1;
}

const luaL_Reg ct_network_functions[] = {{"is_address", is_address},
                                         {"route", route},
                                         {"interface_name", interface_name},
                                         {"wake", wake},
                                         {"resolve", resolve},
                                         {"serial_ports", serial_ports},
                                         {NULL, NULL}};
