/* The state folder: making it, locking it, and replacing its files atomically.
 * Failures come back as nil, message, errno. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/host.h"

#define FOLDER "ctouch.folder"

static int check_folder(lua_State *L) { return *(int *)luaL_checkudata(L, 1, FOLDER); }

/* folder:lock() --> true. Held until the process ends, however it does. */
static int folder_lock(lua_State *L) {
    return luaL_fileresult(L, flock(check_folder(L), LOCK_EX | LOCK_NB) == 0, NULL);
}

static bool write_all(int fd, const char *bytes, size_t size) {
    while (size > 0) {
        ssize_t written = write(fd, bytes, size);
        if (written < 0) {
            return false;
        }
        bytes += written;
        size -= (size_t)written;
    }
    return fsync(fd) == 0;
}

/* folder:replace(name, bytes) --> true. The file is the old one or the new one, whatever happens.
 */
static int folder_replace(lua_State *L) {
    int folder = check_folder(L);
    const char *name = ct_check_text(L, 2);
    size_t size = 0;
    const char *bytes = luaL_checklstring(L, 3, &size);
    const char *draft = lua_pushfstring(L, "%s.new", name);
    unlinkat(folder, draft, 0);
    int fd = openat(folder, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    bool replaced = fd >= 0 && write_all(fd, bytes, size) &&
                    renameat(folder, draft, folder, name) == 0 && fsync(folder) == 0;
    int error = errno;
    if (fd >= 0) {
        close(fd);
        unlinkat(folder, draft, 0);
    }
    errno = error;
    return luaL_fileresult(L, replaced, NULL);
}

/* folder:short_path() --> a path to it that fits in a socket's address */
static int folder_short_path(lua_State *L) {
    lua_pushfstring(L, "/proc/self/fd/%d", check_folder(L));
    return 1;
}

static int folder_close(lua_State *L) {
    int *fd = luaL_checkudata(L, 1, FOLDER);
    if (*fd >= 0) {
        close(*fd);
        *fd = -1;
    }
    return 0;
}

/* open_folder(path) --> folder */
static int open_folder(lua_State *L) {
    static const luaL_Reg methods[] = {{"lock", folder_lock},
                                       {"replace", folder_replace},
                                       {"short_path", folder_short_path},
                                       {"close", folder_close},
                                       {NULL, NULL}};
    const char *path = ct_check_text(L, 1);
    int *fd = ct_object_new(L, sizeof *fd, FOLDER, methods);
    *fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return *fd >= 0 ? 1 : luaL_fileresult(L, false, NULL);
}

/* make_folder(path) --> true, also if it is there already */
static int make_folder(lua_State *L) {
    return luaL_fileresult(L, mkdir(ct_check_text(L, 1), S_IRWXU) == 0 || errno == EEXIST, NULL);
}

const luaL_Reg ct_folder_functions[] = {
    {"open_folder", open_folder}, {"make_folder", make_folder}, {NULL, NULL}};
