/* The state folder: making it, locking it, reading its files and replacing them atomically.
 * What root makes there goes to the folder's owner, who must be able to use it afterwards.
 * Failures come back as nil, message, errno. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/host.h"

#define FOLDER "ctouch.folder"
#define FILE_HANDLE "ctouch.folder.file"

static void close_keeping_errno(int fd) {
    int error = errno;
    if (fd >= 0) {
        close(fd);
    }
    errno = error;
}

static int close_descriptor(lua_State *L) {
    int *fd = luaL_testudata(L, 1, FILE_HANDLE);
    fd = fd ? fd : luaL_checkudata(L, 1, FOLDER);
    close_keeping_errno(*fd);
    *fd = -1;
    return 0;
}

static int check_folder(lua_State *L) { return *(int *)luaL_checkudata(L, 1, FOLDER); }

/* folder:lock() --> true. Held until the process ends, however it does. */
static int folder_lock(lua_State *L) {
    return luaL_fileresult(L, flock(check_folder(L), LOCK_EX | LOCK_NB) == 0, NULL);
}

static const char *check_name(lua_State *L) {
    const char *name = ct_check_text(L, 2);
    luaL_argcheck(L, name[0] != '\0' && name[0] != '.' && !strchr(name, '/'), 2,
                  "not a plain name");
    return name;
}

/* A file system without owners refuses this, and is none the worse for it. */
static bool hand_over(int fd, int model) {
    struct stat owner;
    return geteuid() != 0 || (fstat(model, &owner) == 0 &&
                              (fchownat(fd, "", owner.st_uid, owner.st_gid, AT_EMPTY_PATH) == 0 ||
                               errno == EPERM || errno == ENOTSUP));
}

/* A link that neither this user nor root has made could lead to what its maker may not read. */
static bool is_trusted_link(int folder, const char *name) {
    struct stat link;
    struct stat parent;
    return fstatat(folder, name, &link, AT_SYMLINK_NOFOLLOW) == 0 && fstat(folder, &parent) == 0 &&
           S_ISLNK(link.st_mode) && (link.st_uid == geteuid() || link.st_uid == 0) &&
           (parent.st_uid == geteuid() || parent.st_uid == 0);
}

/* folder:read(name, limit) --> bytes. ELOOP for a planted link, EINVAL for what is no file. */
static int folder_read(lua_State *L) {
    int folder = check_folder(L);
    const char *name = check_name(L);
    lua_Integer limit = luaL_checkinteger(L, 3);
    static const luaL_Reg methods[] = {{"close", close_descriptor}, {NULL, NULL}};
    int *fd = ct_object_new(L, sizeof *fd, FILE_HANDLE, methods);
    *fd = openat(folder, name,
                 O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC |
                     (is_trusted_link(folder, name) ? 0 : O_NOFOLLOW));
    struct stat status;
    bool ok = *fd >= 0 && fstat(*fd, &status) == 0;
    if (ok && (!S_ISREG(status.st_mode) || status.st_size > limit)) {
        errno = S_ISREG(status.st_mode) ? EFBIG : EINVAL;
        ok = false;
    }
    if (ok) {
        size_t size = (size_t)status.st_size;
        size_t filled = 0;
        ssize_t count = 1;
        char *bytes = lua_newuserdatauv(L, size, 0);
        while (filled < size && (count = read(*fd, bytes + filled, size - filled)) > 0) {
            filled += (size_t)count;
        }
        ok = count >= 0;
        if (ok) {
            lua_pushlstring(L, bytes, filled);
        }
    }
    close_keeping_errno(*fd);
    *fd = -1;
    return ok ? 1 : luaL_fileresult(L, false, NULL);
}

/* folder:has_socket(name) --> whether that is a socket, and no link to one */
static int folder_has_socket(lua_State *L) {
    struct stat status;
    lua_pushboolean(L, fstatat(check_folder(L), check_name(L), &status, AT_SYMLINK_NOFOLLOW) == 0 &&
                           S_ISSOCK(status.st_mode));
    return 1;
}

/* folder:adopt_socket(name) --> true. Gives it to the folder's owner. */
static int folder_adopt_socket(lua_State *L) {
    int folder = check_folder(L);
    int fd = openat(folder, check_name(L), O_PATH | O_NOFOLLOW | O_CLOEXEC);
    struct stat status;
    errno = fd >= 0 ? ENOTSOCK : errno;
    bool adopted = fd >= 0 && fstat(fd, &status) == 0 && S_ISSOCK(status.st_mode) &&
                   status.st_nlink == 1 && hand_over(fd, folder);
    close_keeping_errno(fd);
    return luaL_fileresult(L, adopted, NULL);
}

/* folder:is_at(path) --> whether the path still leads to it */
static int folder_is_at(lua_State *L) {
    struct stat held;
    struct stat found;
    lua_pushboolean(L, fstat(check_folder(L), &held) == 0 &&
                           stat(ct_check_text(L, 2), &found) == 0 && held.st_dev == found.st_dev &&
                           held.st_ino == found.st_ino);
    return 1;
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
 * One that this user may not read is left alone. */
static int folder_replace(lua_State *L) {
    int folder = check_folder(L);
    const char *name = check_name(L);
    size_t size = 0;
    const char *bytes = luaL_checklstring(L, 3, &size);
    if (faccessat(folder, name, R_OK, 0) != 0 && errno == EACCES) {
        return luaL_fileresult(L, false, NULL);
    }
    const char *draft = lua_pushfstring(L, "%s.new", name);
    unlinkat(folder, draft, 0);
    int fd = openat(folder, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    bool replaced = fd >= 0 && hand_over(fd, folder) && write_all(fd, bytes, size) &&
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

/* open_folder(path) --> folder */
static int open_folder(lua_State *L) {
    static const luaL_Reg methods[] = {{"lock", folder_lock},
                                       {"replace", folder_replace},
                                       {"short_path", folder_short_path},
                                       {"read", folder_read},
                                       {"has_socket", folder_has_socket},
                                       {"adopt_socket", folder_adopt_socket},
                                       {"is_at", folder_is_at},
                                       {"close", close_descriptor},
                                       {NULL, NULL}};
    const char *path = ct_check_text(L, 1);
    int *fd = ct_object_new(L, sizeof *fd, FOLDER, methods);
    *fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return *fd >= 0 ? 1 : luaL_fileresult(L, false, NULL);
}

/* make_folder(path, former?) --> true, also if it is there already. Root gives it to the owner of
 * the folder that it replaces, or else to that of its parent. */
static int make_folder(lua_State *L) {
    const char *path = ct_check_text(L, 1);
    const int *former = luaL_testudata(L, 2, FOLDER);
    if (mkdir(path, S_IRWXU) != 0) {
        return luaL_fileresult(L, errno == EEXIST, NULL);
    }
    int fd = open(path, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    int parent = fd >= 0 ? openat(fd, "..", O_PATH | O_CLOEXEC) : -1;
    bool made = parent >= 0 && hand_over(fd, former ? *former : parent);
    close_keeping_errno(parent);
    close_keeping_errno(fd);
    return luaL_fileresult(L, made, NULL);
}

const luaL_Reg ct_folder_functions[] = {
    {"open_folder", open_folder}, {"make_folder", make_folder}, {NULL, NULL}};
