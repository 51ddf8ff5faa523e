#include "time/wide.h"

#include "binding/log.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "binding/zones.h"
#include "time/civil.h"
#include "time/zone.h"
#include "transport/outlet.h"

#define DATE "%04d-%02d-%02d%c%02d:%02d:%02d"
#define LOSS "the log's reader fell behind: dropped %zu line%s (%zu bytes)"

/* A copy, since the last notice may come after the Lua state's end. The one before it is kept,
 * as the writing thread may be reading it when the machine's zone changes. */
static struct ct_zone *_Atomic zone;
static struct ct_zone *former_zone;
static bool as_json;
static FILE *stream;

static size_t word_loss(char *line, size_t room, size_t lines, size_t bytes) {
    int64_t now = time(NULL);
    struct ct_date at = ct_date_of(as_json ? now : now + ct_zone_span(zone, now).offset);
    const char *plural = lines == 1 ? "" : "s";
    if (as_json) {
        return (size_t)snprintf(line, room,
                                "{\"time\":\"" DATE
                                "Z\",\"level\":\"warn\",\"event\":\"dropped\",\"message\":\"" LOSS
                                "\",\"lines\":%zu}\n",
                                at.year, at.month, at.day, 'T', at.hour, at.minute, at.second,
                                lines, plural, bytes, lines);
    }
    return (size_t)snprintf(line, room, DATE " warn  " LOSS "\n", at.year, at.month, at.day, ' ',
                            at.hour, at.minute, at.second, lines, plural, bytes);
}

static int print(lua_State *L) {
    int count = lua_gettop(L);
    luaL_Buffer line;
    luaL_buffinit(L, &line);
    for (int i = 1; i <= count; i++) {
        luaL_addstring(&line, i > 1 ? "\t" : "");
        luaL_tolstring(L, i, NULL);
        luaL_addvalue(&line);
    }
    luaL_addchar(&line, '\n');
    (void)fwrite(luaL_buffaddr(&line), 1, luaL_bufflen(&line), stream);
    (void)fflush(stream);
    return 0;
}

static void divert(lua_State *L, const char *name, FILE *standard) {
    luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
    luaL_getsubtable(L, -1, "io");
    lua_getfield(L, -1, name);
    luaL_Stream *handle = luaL_testudata(L, -1, LUA_FILEHANDLE);
    if (handle && handle->f == standard) {
        (void)fflush(standard);
        handle->f = stream;
    }
    lua_pop(L, 3);
}

/* Of the first argument. False without memory. */
static bool copy_zone(lua_State *L) {
    const void *given = luaL_checkudata(L, 1, CT_ZONE_TYPE);
    struct ct_zone *copy = malloc((size_t)lua_rawlen(L, 1));
    if (!copy) {
        return false;
    }
    memcpy(copy, given, (size_t)lua_rawlen(L, 1));
    free(former_zone);
    former_zone = zone;
    zone = copy;
    return true;
}

int ct_log_follow_zone(lua_State *L) {
    tzset(); /* for a script's os.date */
    if (zone) {
        (void)copy_zone(L);
    }
    return 0;
}

int ct_log_buffer(lua_State *L) {
    struct stat out;
    struct stat err;
    if (fstat(STDERR_FILENO, &err) != 0 || S_ISREG(err.st_mode)) {
        return 0; /* a file has no reader to wait for */
    }
    if (!zone && copy_zone(L)) {
        as_json = lua_toboolean(L, 2);
        stream = ct_outlet_open(word_loss);
    }
    if (!stream) {
        return 0;
    }
    divert(L, "stderr", stderr);
    if (lua_toboolean(L, 3) && fstat(STDOUT_FILENO, &out) == 0 && out.st_dev == err.st_dev &&
        out.st_ino == err.st_ino) {
        divert(L, "stdout", stdout);
        lua_register(L, "print", print);
    }
    return 0;
}

int ct_log_never_wait(lua_State *L) {
    (void)L;
    ct_outlet_never_wait();
    return 0;
}
