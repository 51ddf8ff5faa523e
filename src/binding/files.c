/* Internal: what Lua's io library lacks. Failures come back as nil, message, errno. */
#include "time/wide.h"

#include <glob.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "binding/binding.h"
#include "binding/log.h"

#define GLOB "ctouch.glob"

/* realpath(path) --> path */
static int real_path(lua_State *L) {
    char resolved[PATH_MAX];
    if (!realpath(ct_check_text(L, 1), resolved)) {
        return luaL_fileresult(L, false, NULL);
    }
    lua_pushstring(L, resolved);
    return 1;
}

/* is_terminal(descriptor) --> boolean */
static int is_terminal(lua_State *L) {
    lua_pushboolean(L, isatty(ct_check_byte(L, 1)));
    return 1;
}

/* signature(path) --> text that changes whenever the file does */
static int signature(lua_State *L) {
    struct stat status;
    if (stat(ct_check_text(L, 1), &status) != 0) {
        return luaL_fileresult(L, false, NULL);
    }
    lua_pushfstring(L, "%I %I %I.%I", (lua_Integer)status.st_ino, (lua_Integer)status.st_size,
                    (lua_Integer)status.st_ctim.tv_sec, (lua_Integer)status.st_ctim.tv_nsec);
    return 1;
}

/* has_input() --> whether reading stdin would return at once */
static int has_input(lua_State *L) {
    lua_pushboolean(L, poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) > 0);
    return 1;
}

static int glob_close(lua_State *L) {
    glob_t *found = luaL_checkudata(L, 1, GLOB);
    globfree(found);
    *found = (glob_t){0};
    return 0;
}

/* glob(pattern) --> paths */
static int find_paths(lua_State *L) {
    static const luaL_Reg methods[] = {{"close", glob_close}, {NULL, NULL}};
    const char *pattern = ct_check_text(L, 1);
    glob_t *found = ct_object_new(L, sizeof *found, GLOB, methods);
    glob(pattern, 0, NULL, found);
    lua_newtable(L);
    for (size_t i = 0; i < found->gl_pathc; i++) {
        lua_pushstring(L, found->gl_pathv[i]);
        lua_rawseti(L, -2, (lua_Integer)i + 1);
    }
    return 1;
}

const luaL_Reg ct_file_functions[] = {{"realpath", real_path},
                                      {"is_terminal", is_terminal},
                                      {"signature", signature},
                                      {"has_input", has_input},
                                      {"glob", find_paths},
                                      {"buffer_log", ct_log_buffer},
                                      {"follow_zone", ct_log_follow_zone},
                                      {"never_wait_for_log", ct_log_never_wait},
                                      {NULL, NULL}};
