/* Internal: JSON where dkjson would hold the loop too long: writing long lists, and all reading. */
#include <ctype.h>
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

enum { NESTING_MAX = 64, OBJECT_META_SLOT = 2, ARRAY_META_SLOT = 3, NUMBER_MAX = 200 };

/* The text is a Lua string, so a zero byte at `end` stops every look ahead. */
struct reader {
    lua_State *L;
    const char *at, *end;
};

static bool take(struct reader *reader, const char *word) {
    size_t size = strlen(word);
    if (*reader->at != *word || strncmp(reader->at, word, size) != 0) {
        return false;
    }
    reader->at += size;
    return true;
}

/* Also byte-order marks and comments. */
static void skip_space(struct reader *reader) {
    while (reader->at < reader->end) {
        if (isspace((unsigned char)*reader->at)) {
            reader->at++;
        } else if (take(reader, "//")) {
            while (reader->at < reader->end && *reader->at != '\n' && *reader->at != '\r') {
                reader->at++;
            }
        } else if (take(reader, "/*")) {
            while (reader->at < reader->end && !take(reader, "*/")) {
                reader->at++;
            }
        } else if (!take(reader, "\xEF\xBB\xBF")) {
            return;
        }
    }
}

/* The number in a \uXXXX, or -1. */
static long code_unit(const char *at) {
    char digits[5] = {0};
    if (at[0] != '\\' || at[1] != 'u') {
        return -1;
    }
    for (int i = 0; i < 4; i++) {
        if (!isxdigit((unsigned char)at[2 + i])) {
            return -1;
        }
        digits[i] = at[2 + i];
    }
    return strtol(digits, NULL, 16);
}

/* An unknown escape stands for its letter. */
static void read_escape(struct reader *reader, luaL_Buffer *buffer) {
    static const char letters[] = "bfnrt";
    static const char meanings[] = "\b\f\n\r\t";
    long code = code_unit(reader->at);
    if (code < 0) {
        const char *letter = memchr(letters, reader->at[1], sizeof letters - 1);
        luaL_addchar(buffer, letter ? meanings[letter - letters] : reader->at[1]);
        reader->at += 2;
        return;
    }
    reader->at += 6;
    long low = code_unit(reader->at);
    if (code >= 0xD800 && code <= 0xDBFF && low >= 0xDC00 && low <= 0xDFFF) {
        code = 0x10000 + (code - 0xD800) * 0x400 + (low - 0xDC00);
        reader->at += 6;
    }
    lua_pushfstring(reader->L, "%U", code);
    luaL_addvalue(buffer);
}

static bool read_string(struct reader *reader) {
    luaL_Buffer buffer;
    luaL_buffinit(reader->L, &buffer);
    while (reader->at < reader->end && *reader->at != '"') {
        if (*reader->at == '\\' && reader->at + 1 < reader->end) {
            read_escape(reader, &buffer);
        } else {
            luaL_addchar(&buffer, *reader->at++);
        }
    }
    luaL_pushresult(&buffer);
    return take(reader, "\"");
}

static bool read_number(struct reader *reader) {
    char digits[NUMBER_MAX + 1];
    size_t size = 0;
    if (*reader->at == '+') {
        return false;
    }
    while (*reader->at != '\0' && strchr("0123456789.eE+-", *reader->at)) {
        if (size == NUMBER_MAX) {
            return false;
        }
        digits[size++] = *reader->at++;
    }
    digits[size] = '\0';
    return lua_stringtonumber(reader->L, digits) != 0;
}

/* Pushes the value. After a failure the stack holds anything. */
static bool read_value(struct reader *reader, int depth);

/* Lenient, as clients may rely on: a comma may be missing or spare, and either bracket may hold
 * items and members. But a key is a string, as numbers can be chosen to collide in a table. */
/* NOLINTNEXTLINE(misc-no-recursion): NESTING_MAX deep at most */
static bool read_table(struct reader *reader, const char *closer, int meta_slot, int depth) {
    lua_State *L = reader->L;
    lua_Integer count = 0;
    if (depth > NESTING_MAX) {
        return false;
    }
    luaL_checkstack(L, LUA_MINSTACK, NULL);
    lua_newtable(L);
    lua_pushvalue(L, meta_slot);
    lua_setmetatable(L, -2);
    for (skip_space(reader); !take(reader, closer); skip_space(reader)) {
        if (!read_value(reader, depth)) {
            return false;
        }
        skip_space(reader);
        if (!take(reader, ":")) {
            lua_rawseti(L, -2, ++count);
        } else if (lua_type(L, -1) == LUA_TSTRING && read_value(reader, depth)) {
            lua_rawset(L, -3);
            skip_space(reader);
        } else {
            return false;
        }
        take(reader, ",");
    }
    return true;
}

/* NOLINTNEXTLINE(misc-no-recursion): as read_table */
static bool read_value(struct reader *reader, int depth) {
    skip_space(reader);
    if (take(reader, "\"")) {
        return read_string(reader);
    }
    if (take(reader, "{")) {
        return read_table(reader, "}", OBJECT_META_SLOT, depth + 1);
    }
    if (take(reader, "[")) {
        return read_table(reader, "]", ARRAY_META_SLOT, depth + 1);
    }
    if (take(reader, "true")) {
        lua_pushboolean(reader->L, true);
    } else if (take(reader, "false")) {
        lua_pushboolean(reader->L, false);
    } else if (take(reader, "null")) {
        lua_pushnil(reader->L);
    } else {
        return read_number(reader);
    }
    return !isalnum((unsigned char)*reader->at);
}

/* from_json(text, metatable of objects, metatable of arrays) --> value | nil */
static int from_json(lua_State *L) {
    size_t size = 0;
    const char *text = luaL_checklstring(L, 1, &size);
    struct reader reader = {.L = L, .at = text, .end = text + size};
    luaL_checktype(L, OBJECT_META_SLOT, LUA_TTABLE);
    luaL_checktype(L, ARRAY_META_SLOT, LUA_TTABLE);
    bool is_read = read_value(&reader, 0);
    while (isspace((unsigned char)*reader.at)) {
        reader.at++;
    }
    if (!is_read || reader.at != reader.end) {
        lua_settop(L, 0);
        lua_pushnil(L);
    }
    return 1;
}

const luaL_Reg ct_json_functions[] = {{"to_json", to_json}, {"from_json", from_json}, {NULL, NULL}};
