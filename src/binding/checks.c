#include <string.h>

#include "binding/binding.h"

uint8_t ct_check_byte(lua_State *L, int index) {
    lua_Integer value = luaL_checkinteger(L, index);
    luaL_argcheck(L, value >= 0 && value <= UINT8_MAX, index, "a byte is 0 to 255");
    return (uint8_t)value;
}

uint8_t ct_check_id(lua_State *L, int index) {
    uint8_t id = ct_check_byte(L, index);
    luaL_argcheck(L, ct_id_is_legal(id), index, "138 (0x8A) and 169 (0xA9) are not IDs");
    return id;
}

uint16_t ct_check_port(lua_State *L, int index) {
    lua_Integer value = luaL_checkinteger(L, index);
    luaL_argcheck(L, value >= 0 && value <= UINT16_MAX, index, "a port is at most 65535");
    return (uint16_t)value;
}

const char *ct_check_text(lua_State *L, int index) {
    size_t length = 0;
    const char *text = luaL_checklstring(L, index, &length);
    luaL_argcheck(L, strlen(text) == length, index, "holds a zero byte");
    return text;
}

union ct_address ct_check_address(lua_State *L, int index) {
    union ct_address address = {0};
    bool parsed = ct_address_parse(ct_check_text(L, index), ct_check_port(L, index + 1), &address);
    luaL_argcheck(L, parsed, index, "an IP address expected");
    return address;
}

void *ct_object_new(lua_State *L, size_t size, const char *type, const luaL_Reg *methods) {
    void *object = memset(lua_newuserdatauv(L, size, 0), 0, size);
    if (luaL_newmetatable(L, type)) {
        lua_newtable(L);
        luaL_setfuncs(L, methods, 0);
        lua_getfield(L, -1, "close");
        lua_pushvalue(L, -1);
        lua_setfield(L, -4, "__gc");
        lua_setfield(L, -3, "__close");
        lua_setfield(L, -2, "__index");
    }
    lua_setmetatable(L, -2);
    return object;
}

int ct_push_failure(lua_State *L, const char *message) {
    lua_pushnil(L);
    lua_pushstring(L, message);
    return 2;
}
