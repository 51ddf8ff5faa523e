/* The other processes of this program, among which a command looks for its host. */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/host.h"

#define LISTING "ctouch.listing"

enum { NAME_SIZE = 32, PATH_SIZE = 64, PROGRAM_SIZE = 4096 };

static int close_listing(lua_State *L) {
    DIR **listing = luaL_checkudata(L, 1, LISTING);
    if (*listing) {
        closedir(*listing);
        *listing = NULL;
    }
    return 0;
}

/* Pushes what closes it when it leaves the stack. NULL if it cannot be read. */
static DIR *open_listing(lua_State *L, const char *path) {
    static const luaL_Reg methods[] = {{"close", close_listing}, {NULL, NULL}};
    DIR **listing = ct_object_new(L, sizeof(DIR *), LISTING, methods);
    lua_toclose(L, -1);
    *listing = opendir(path);
    return *listing;
}

/* Empty if the process has gone. */
static void read_name(long pid, char name[NAME_SIZE]) {
    char path[PATH_SIZE];
    (void)snprintf(path, sizeof path, "/proc/%ld/comm", pid);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd >= 0 ? read(fd, name, NAME_SIZE - 1) : 0;
    name[size > 0 ? size : 0] = '\0';
    if (fd >= 0) {
        close(fd);
    }
}

/* Also one that was started by a link or a "#!" line, unless it is another user's. */
static bool is_ours(long pid, const char *own_name) {
    static const char usual[] = "ctouch-run";
    char name[NAME_SIZE];
    char path[PATH_SIZE];
    char program[PROGRAM_SIZE] = {0};
    read_name(pid, name);
    if (name[0] && (strcmp(name, own_name) == 0 || strncmp(name, usual, sizeof usual - 1) == 0)) {
        return true;
    }
    (void)snprintf(path, sizeof path, "/proc/%ld/exe", pid);
    const char *slash =
        readlink(path, program, sizeof program - 1) > 0 ? strrchr(program, '/') : NULL;
    return slash && strncmp(slash + 1, usual, sizeof usual - 1) == 0;
}

/* Gives the table on top its `folders`, unless the process's descriptors are closed to this user.
 */
static void add_folders(lua_State *L, long pid) {
    char path[PATH_SIZE];
    int process = lua_gettop(L);
    (void)snprintf(path, sizeof path, "/proc/%ld/fd", pid);
    DIR *listing = open_listing(L, path);
    if (listing) {
        lua_Integer count = 0;
        lua_newtable(L);
        for (const struct dirent *entry = NULL; (entry = readdir(listing));) {
            struct stat status;
            bool is_open =
                entry->d_name[0] != '.' && fstatat(dirfd(listing), entry->d_name, &status, 0) == 0;
            if (is_open && S_ISDIR(status.st_mode)) {
                lua_pushinteger(L, strtol(entry->d_name, NULL, 10));
                lua_rawseti(L, -2, ++count);
            }
        }
        lua_setfield(L, process, "folders");
    }
    lua_settop(L, process);
}

/* list_hosts() --> { { pid =, user =, folders = { descriptor, ... } }, ... } */
static int list_hosts(lua_State *L) {
    char own_name[NAME_SIZE];
    lua_Integer count = 0;
    read_name(getpid(), own_name);
    DIR *listing = open_listing(L, "/proc");
    lua_newtable(L);
    for (const struct dirent *entry = NULL; listing && (entry = readdir(listing));) {
        struct stat status;
        long pid = strtol(entry->d_name, NULL, 10);
        if (pid <= 0 || pid == getpid()) {
            continue;
        }
        if (is_ours(pid, own_name) && fstatat(dirfd(listing), entry->d_name, &status, 0) == 0) {
            lua_newtable(L);
            lua_pushinteger(L, pid);
            lua_setfield(L, -2, "pid");
            lua_pushinteger(L, status.st_uid);
            lua_setfield(L, -2, "user");
            add_folders(L, pid);
            lua_rawseti(L, -2, ++count);
        }
    }
    return 1;
}

/* owner(path) --> its user and whether everyone may read it, if it exists */
static int owner(lua_State *L) {
    struct stat status;
    if (stat(ct_check_text(L, 1), &status) != 0) {
        return 0;
    }
    lua_pushinteger(L, status.st_uid);
    lua_pushboolean(L, (status.st_mode & S_IROTH) != 0);
    return 2;
}

/* user() --> this process's */
static int user(lua_State *L) {
    lua_pushinteger(L, geteuid());
    return 1;
}

const luaL_Reg ct_process_functions[] = {
    {"list_hosts", list_hosts}, {"owner", owner}, {"user", user}, {NULL, NULL}};
