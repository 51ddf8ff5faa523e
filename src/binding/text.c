/* Internal: text encodings through iconv, the CSV grammar through libcsv, and comparing names. */
#include <csv.h>
#include <ctype.h>
#include <iconv.h>

#include "binding/binding.h"

#define PARSER "ctouch.csv"

/* No encoding that we read takes more UTF-8 bytes than this for one of its own. */
enum { GROWTH_MAX = 3 };

enum { PIECE_SIZE = 4096, EDITS_MAX = 4 };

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

/* label(name) --> it in lower case, with one hyphen for each run of spaces, underscores and hyphens
 */
static int label(lua_State *L) {
    size_t size = 0;
    const char *name = luaL_checklstring(L, 1, &size);
    luaL_Buffer buffer;
    char *out = luaL_buffinitsize(L, &buffer, size);
    size_t length = 0;
    for (size_t i = 0; i < size; i++) {
        if (name[i] != ' ' && name[i] != '_' && name[i] != '-') {
            out[length++] = (char)tolower((unsigned char)name[i]);
        } else if (length == 0 || out[length - 1] != '-') {
            out[length++] = '-';
        }
    }
    luaL_pushresultsize(&buffer, length);
    return 1;
}

/* fold(name) --> it in lower case, without white space, underscores and hyphens */
static int fold(lua_State *L) {
    size_t size = 0;
    const char *name = luaL_checklstring(L, 1, &size);
    luaL_Buffer buffer;
    char *out = luaL_buffinitsize(L, &buffer, size);
    size_t length = 0;
    for (size_t i = 0; i < size; i++) {
        if (!isspace((unsigned char)name[i]) && name[i] != '_' && name[i] != '-') {
            out[length++] = (char)tolower((unsigned char)name[i]);
        }
    }
    luaL_pushresultsize(&buffer, length);
    return 1;
}

struct span {
    const char *bytes;
    size_t size;
};

static struct span after(struct span span, size_t count) {
    return (struct span){span.bytes + count, span.size - count};
}

static size_t least(size_t a, size_t b) { return a < b ? a : b; }

/* Tries each kind of edit at the first difference, so the work is bounded by `limit`. */
/* NOLINTNEXTLINE(misc-no-recursion): EDITS_MAX deep at most */
static size_t edits(struct span a, struct span b, size_t limit) {
    while (a.size > 0 && b.size > 0 && a.bytes[0] == b.bytes[0]) {
        a = after(a, 1);
        b = after(b, 1);
    }
    if (a.size == 0 || b.size == 0 || limit <= 1) {
        return least(a.size + b.size, limit);
    }
    size_t rest = edits(after(a, 1), after(b, 1), limit - 1);
    rest = edits(after(a, 1), b, rest);
    rest = edits(a, after(b, 1), rest);
    if (a.size > 1 && b.size > 1 && a.bytes[0] == b.bytes[1] && a.bytes[1] == b.bytes[0]) {
        rest = edits(after(a, 2), after(b, 2), rest);
    }
    return rest + 1;
}

/* distance(a, b, limit) --> the edits that turn one text into the other, or `limit` if that is
 * less. Swapping two neighbours is one edit. */
static int distance(lua_State *L) {
    struct span a = {0};
    struct span b = {0};
    a.bytes = luaL_checklstring(L, 1, &a.size);
    b.bytes = luaL_checklstring(L, 2, &b.size);
    lua_Integer limit = luaL_checkinteger(L, 3);
    luaL_argcheck(L, limit >= 0 && limit <= EDITS_MAX, 3, "out of range");
    lua_pushinteger(L, (lua_Integer)edits(a, b, (size_t)limit));
    return 1;
}

/* is_plain(text) --> whether it is lines of printable ASCII and tabs, without a double quote */
static int is_plain(lua_State *L) {
    size_t size = 0;
    const char *at = luaL_checklstring(L, 1, &size);
    const char *end = at + size;
    while ((*at >= ' ' && *at <= '~' && *at != '"') || *at == '\t' || *at == '\n') {
        at++;
    }
    lua_pushboolean(L, at == end);
    return 1;
}

struct reading {
    lua_State *L;
    lua_Integer rows, cells; /* so far, and in the row in hand */
    size_t longest;
};

/* The callbacks keep the list of rows and the row in hand on top of the stack. */
static void on_cell(void *text, size_t size, void *context) {
    struct reading *reading = context;
    reading->longest = size > reading->longest ? size : reading->longest;
    lua_pushlstring(reading->L, size ? text : "", size);
    lua_rawseti(reading->L, -2, ++reading->cells);
}

static void on_row(int terminator, void *context) {
    (void)terminator;
    struct reading *reading = context;
    lua_rawseti(reading->L, -2, ++reading->rows);
    lua_createtable(reading->L, (int)reading->cells, 0); /* the next row is likely as wide */
    reading->cells = 0;
}

static int parser_close(lua_State *L) {
    csv_free(luaL_checkudata(L, 1, PARSER));
    return 0;
}

/* csv_parse(text, delimiter, enough?) --> rows of cells, whether the last quote was closed, and
 * the longest cell's size. It may stop anywhere after `enough` rows.
 * Lines must end in "\n" alone. Empty lines are rows too, so that row numbers hold. */
static int parse_csv(lua_State *L) {
    static const luaL_Reg methods[] = {{"close", parser_close}, {NULL, NULL}};
    size_t size = 0;
    const char *text = luaL_checklstring(L, 1, &size);
    const char *delimiter = luaL_checkstring(L, 2);
    lua_Integer enough = luaL_optinteger(L, 3, LUA_MAXINTEGER);
    struct reading reading = {.L = L};
    struct csv_parser *parser = ct_object_new(L, sizeof *parser, PARSER, methods);
    csv_init(parser, CSV_REPALL_NL);
    csv_set_delim(parser, (unsigned char)delimiter[0]);
    csv_set_blk_size(parser, size + 1);
    lua_newtable(L);
    lua_newtable(L);
    for (size_t at = 0; at < size && reading.rows < enough; at += PIECE_SIZE) {
        size_t piece = size - at < PIECE_SIZE ? size - at : PIECE_SIZE;
        if (csv_parse(parser, text + at, piece, on_cell, on_row, &reading) != piece) {
            return luaL_error(L, "%s", csv_strerror(csv_error(parser)));
        }
    }
    csv_set_opts(parser, CSV_STRICT | CSV_STRICT_FINI);
    bool closed = csv_fini(parser, on_cell, on_row, &reading) == 0;
    lua_pop(L, 1);
    lua_pushboolean(L, closed);
    lua_pushinteger(L, (lua_Integer)reading.longest);
    return 3;
}

const luaL_Reg ct_text_functions[] = {
    {"to_utf8", to_utf8},   {"label", label},         {"fold", fold}, {"distance", distance},
    {"is_plain", is_plain}, {"csv_parse", parse_csv}, {NULL, NULL}};
