/* Internal: what Lua's io library lacks. Failures come back as nil, message, errno. */
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "binding/binding.h"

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

const luaL_Reg ct_file_functions[] = {
    {"realpath", real_path}, {"is_terminal", is_terminal}, {"signature", signature}, {NULL, NULL}};
