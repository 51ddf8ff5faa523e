/* ctouch-run: starts Lua with the embedded modules, and hands over to ctouch.host.main. */
#include <lualib.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/host.h"

static const struct ct_embedded_file *find_embedded(const char *name) {
    const struct ct_embedded_file *file = ct_embedded_files;
    while (file->name && strcmp(file->name, name) != 0) {
        file++;
    }
    return file->name ? file : NULL;
}

static int search_embedded(lua_State *L) {
    const char *name = luaL_checkstring(L, 1);
    const struct ct_embedded_file *file = find_embedded(name);
    if (!file) {
        return 0;
    }
    if (luaL_loadbufferx(L, (const char *)file->bytes, file->size, name, "b") != LUA_OK) {
        return lua_error(L);
    }
    return 1;
}

/* read_embedded(path) --> bytes */
static int read_embedded(lua_State *L) {
    const struct ct_embedded_file *file = find_embedded(luaL_checkstring(L, 1));
    if (!file) {
        return luaL_argerror(L, 1, "not embedded");
    }
    lua_pushlstring(L, (const char *)file->bytes, file->size);
    return 1;
}

static int open_native(lua_State *L) {
    lua_newtable(L);
    luaL_setfuncs(L, ct_signal_functions, 0);
    luaL_setfuncs(L, ct_folder_functions, 0);
    luaL_setfuncs(L, ct_stream_functions, 0);
    luaL_setfuncs(L, ct_http_functions, 0);
    luaL_setfuncs(L, ct_secret_functions, 0);
    luaL_setfuncs(L, ct_editor_functions, 0);
    luaL_setfuncs(L, ct_sqlite_functions, 0);
    luaL_setfuncs(L, ct_mqtt_functions, 0);
    luaL_setfuncs(L, ct_systemd_functions, 0);
    luaL_setfuncs(L, ct_process_functions, 0);
    lua_pushcfunction(L, read_embedded);
    lua_setfield(L, -2, "read_embedded");
    return 1;
}

/* The embedded modules come before any installed copy, which may be of another version. */
static void register_modules(lua_State *L) {
    luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_PRELOAD_TABLE);
    lua_pushcfunction(L, luaopen_ctouch_core);
    lua_setfield(L, -2, "ctouch.core");
    lua_pushcfunction(L, open_native);
    lua_setfield(L, -2, "ctouch.host.native");
    lua_getglobal(L, "package");
    lua_getfield(L, -1, "searchers");
    for (lua_Integer i = luaL_len(L, -1); i >= 2; i--) {
        lua_rawgeti(L, -1, i);
        lua_rawseti(L, -2, i + 1);
    }
    lua_pushcfunction(L, search_embedded);
    lua_rawseti(L, -2, 2);
    lua_pop(L, 3);
}

static int run(lua_State *L) {
    char **argv = lua_touserdata(L, 1);
    /* A fleet's tables are most of the heap, and by default as much again waits to be collected. */
    enum { COLLECT_AT_PERCENT = 150 };
    lua_gc(L, LUA_GCINC, COLLECT_AT_PERCENT, 0, 0);
    luaL_openlibs(L);
    register_modules(L);
    lua_getglobal(L, "require");
    lua_pushliteral(L, "ctouch.host.main");
    lua_call(L, 1, 1);
    lua_newtable(L);
    for (int i = 0; argv[i]; i++) {
        lua_pushstring(L, argv[i]);
        lua_rawseti(L, -2, i);
    }
    lua_call(L, 1, 1);
    return 1;
}

static int add_traceback(lua_State *L) {
    luaL_traceback(L, L, luaL_tolstring(L, 1, NULL), 1);
    return 1;
}

static void complain(const char *problem) {
    (void)fprintf(stderr, "%sctouch-run: %s\n", ct_stderr_is_journal() ? "<3>" : "", problem);
}

int main(int argc, char **argv) {
    (void)argc;
    ct_signals_hold_hangup();
    ct_systemd_take_environment();
    lua_State *L = luaL_newstate();
    if (!L) {
        complain("out of memory");
        return EXIT_FAILURE;
    }
    ct_signals_install(L);
    lua_pushcfunction(L, add_traceback);
    lua_pushcfunction(L, run);
    lua_pushlightuserdata(L, argv);
    if (lua_pcall(L, 1, 1, 1) != LUA_OK) {
        complain(lua_tostring(L, -1));
        ct_host_exit(L, EXIT_FAILURE);
    }
    ct_host_exit(L, (int)lua_tointeger(L, -1));
}
