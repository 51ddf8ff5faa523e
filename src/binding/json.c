/* Internal: JSON for long lists of small objects, where dkjson would hold the loop too long. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "binding/binding.h"

enum { DEPTH_MAX = 8, FIRST_ROOM = 1024, DIGITS_MAX = 20, TEXT_SLOT = 2 };

/* Not a luaL_Buffer, which must stay on top of the stack while tables are walked. */
struct text {
    lua_State *L;
    char *bytes;
    size_t size, room;
};

static int free_room(lua_State *L) {
    char **room = lua_touserdata(L, 1);
    free(*room);
    *room = NULL;
    return 0;
}

/* Not in Lua's heap, where each megabyte would have the collector hold the loop for a long step. */
static void grow(struct text *text, size_t size) {
    static const luaL_Reg methods[] = {{"close", free_room}, {NULL, NULL}};
    lua_State *L = text->L;
    if (lua_isnil(L, TEXT_SLOT)) {
        ct_object_new(L, sizeof(char *), "ctouch.json", methods);
        lua_replace(L, TEXT_SLOT);
    }
    char **room = lua_touserdata(L, TEXT_SLOT);
    char *bytes = realloc(*room, size);
    if (!bytes) {
        luaL_error(L, "out of memory");
        return;
    }
    if (!*room) {
        memcpy(bytes, text->bytes, text->size);
    }
    *room = text->bytes = bytes;
    text->room = size;
}

static void add(struct text *text, const char *bytes, size_t size) {
    if (size > text->room - text->size) {
        grow(text, (text->size + size) * 2);
    }
    memcpy(text->bytes + text->size, bytes, size);
    text->size += size;
}

static void add_string(struct text *text, int index) {
    static const char hex[] = "0123456789abcdef";
    size_t size = 0;
    const char *bytes = lua_tolstring(text->L, index, &size);
    size_t plain = 0;
    add(text, "\"", 1);
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)bytes[i];
        if (byte < ' ' || byte == '"' || byte == '\\') {
            const char coded[] = {'\\', 'u', '0', '0', hex[byte >> 4], hex[byte & 15]};
            add(text, bytes + plain, i - plain);
            add(text, coded, byte < ' ' ? sizeof coded : 1);
            plain = byte < ' ' ? i + 1 : i;
        }
    }
    add(text, bytes + plain, size - plain);
    add(text, "\"", 1);
}

static void add_number(struct text *text) {
    lua_State *L = text->L;
    lua_Integer whole = lua_isinteger(L, -1) ? lua_tointeger(L, -1) : -1;
    if (whole >= 0) {
        char digits[DIGITS_MAX];
        size_t at = sizeof digits;
        do {
            digits[--at] = (char)('0' + whole % 10);
            whole /= 10;
        } while (whole > 0);
        add(text, digits + at, sizeof digits - at);
    } else {
        const char *written = isfinite(lua_tonumber(L, -1)) ? lua_tostring(L, -1) : "null";
        add(text, written, strlen(written));
    }
}

/* Takes the value from the top of the stack. */
static void add_value(struct text *text, int depth);

static void add_list(struct text *text, int depth) {
    lua_Integer length = (lua_Integer)lua_rawlen(text->L, -1);
    for (lua_Integer i = 1; i <= length; i++) {
        add(text, i == 1 ? "[" : ",", 1);
        lua_rawgeti(text->L, -1, i);
        add_value(text, depth);
    }
    add(text, "]", 1);
}

static void add_object(struct text *text, int depth) {
    lua_State *L = text->L;
    bool empty = true;
    for (lua_pushnil(L); lua_next(L, -2); empty = false) {
        luaL_argcheck(L, lua_type(L, -2) == LUA_TSTRING, 1, "a key that is no string");
        add(text, empty ? "{" : ",", 1);
        add_string(text, -2);
        add(text, ":", 1);
        add_value(text, depth);
    }
    add(text, empty ? "[]" : "}", empty ? 2 : 1);
}

static void add_value(struct text *text, int depth) {
    lua_State *L = text->L;
    int type = lua_type(L, -1);
    if (type == LUA_TSTRING) {
        add_string(text, -1);
    } else if (type == LUA_TNUMBER) {
        add_number(text);
    } else if (type == LUA_TBOOLEAN) {
        const char *word = lua_toboolean(L, -1) ? "true" : "false";
        add(text, word, strlen(word));
    } else if (type != LUA_TTABLE || depth == DEPTH_MAX) {
        luaL_error(L, "a %s cannot be written as JSON here", luaL_typename(L, -1));
    } else {
        (lua_rawlen(L, -1) > 0 ? add_list : add_object)(text, depth + 1);
    }
    lua_pop(L, 1);
}

/* to_json(value) --> text, with keys in no order, and an empty table as a list */
static int to_json(lua_State *L) {
    char first[FIRST_ROOM];
    struct text text = {.L = L, .bytes = first, .room = sizeof first};
    lua_settop(L, 1);
    lua_pushnil(L); /* TEXT_SLOT */
    luaL_checkstack(L, 2 * DEPTH_MAX + 8, NULL);
    lua_pushvalue(L, 1);
    add_value(&text, 0);
    lua_pushlstring(L, text.bytes, text.size);
    lua_toclose(L, TEXT_SLOT);
    return 1;
}

const luaL_Reg ct_json_functions[] = {{"to_json", to_json}, {NULL, NULL}};
