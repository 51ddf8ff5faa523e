/* Internal: text encodings through iconv, and the CSV grammar through libcsv. */
#include <csv.h>
#include <iconv.h>

#include "binding/binding.h"

#define PARSER "ctouch.csv"

/* No encoding that we read takes more UTF-8 bytes than this for one of its own. */
enum { GROWTH_MAX = 3 };

/* to_utf8(bytes, encoding) --> text | nil */
static int to_utf8(lua_State *L) {
    size_t size = 0;
    char *bytes = (char *)luaL_checklstring(L, 1, &size);
    const char *encoding = ct_check_text(L, 2);
    luaL_Buffer buffer;
    size_t room = size * GROWTH_MAX;
    char *out = luaL_buffinitsize(L, &buffer, room);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        return luaL_error(L, "this system cannot read %s", encoding);
    }
    size_t left = size;
    bool converted = iconv(converter, &bytes, &left, &out, &room) != (size_t)-1;
    iconv_close(converter);
    if (!converted) {
        lua_pushnil(L);
        return 1;
    }
    luaL_pushresultsize(&buffer, size * GROWTH_MAX - room);
    return 1;
}

/* The callbacks keep the list of rows and the row in hand on top of the stack. */
static void on_cell(void *text, size_t size, void *context) {
    lua_State *L = context;
    lua_pushlstring(L, size ? text : "", size);
    lua_rawseti(L, -2, (lua_Integer)lua_rawlen(L, -2) + 1);
}

static void on_row(int terminator, void *context) {
    (void)terminator;
    lua_State *L = context;
    lua_Unsigned width = lua_rawlen(L, -1); /* the next row is likely as wide */
    lua_rawseti(L, -2, (lua_Integer)lua_rawlen(L, -2) + 1);
    lua_createtable(L, (int)width, 0);
}

static int parser_close(lua_State *L) {
    csv_free(luaL_checkudata(L, 1, PARSER));
    return 0;
}

/* csv_parse(text, delimiter) --> rows of cells, and whether the last quote was closed.
 * Lines must end in "\n" alone. Empty lines are rows too, so that row numbers hold. */
static int parse_csv(lua_State *L) {
    static const luaL_Reg methods[] = {{"close", parser_close}, {NULL, NULL}};
    size_t size = 0;
    const char *text = luaL_checklstring(L, 1, &size);
    const char *delimiter = luaL_checkstring(L, 2);
    struct csv_parser *parser = ct_object_new(L, sizeof *parser, PARSER, methods);
    csv_init(parser, CSV_REPALL_NL);
    csv_set_delim(parser, (unsigned char)delimiter[0]);
    csv_set_blk_size(parser, size + 1);
    lua_newtable(L);
    lua_newtable(L);
    if (csv_parse(parser, text, size, on_cell, on_row, L) != size) {
        return luaL_error(L, "%s", csv_strerror(csv_error(parser)));
    }
    csv_set_opts(parser, CSV_STRICT | CSV_STRICT_FINI);
    bool closed = csv_fini(parser, on_cell, on_row, L) == 0;
    lua_pop(L, 1);
    lua_pushboolean(L, closed);
    return 2;
}

const luaL_Reg ct_text_functions[] = {{"to_utf8", to_utf8}, {"csv_parse", parse_csv}, {NULL, NULL}};
