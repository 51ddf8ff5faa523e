/* A Lua module for the specs: pseudo-terminals, which luv cannot make. */
#include <fcntl.h>
#include <lauxlib.h>
#include <stdlib.h>
#include <sys/file.h>
#include <termios.h>

/* open() --> the master's descriptor, a descriptor that keeps the slave open, the slave's path */
static int open_pair(lua_State *L) {
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    const char *path = master >= 0 && unlockpt(master) == 0 ? ptsname(master) : NULL;
    int slave = path ? open(path, O_RDWR | O_NOCTTY | O_CLOEXEC) : -1;
    struct termios settings;
    if (slave < 0 || tcgetattr(slave, &settings) != 0) {
        return luaL_error(L, "no pseudo-terminal");
    }
    cfmakeraw(&settings);
    tcsetattr(slave, TCSANOW, &settings);
    lua_pushinteger(L, master);
    lua_pushinteger(L, slave);
    lua_pushstring(L, path);
    return 3;
}

/* baud(descriptor) --> the speed that the port is set to, or 0 */
static int baud(lua_State *L) {
    static const struct {
        speed_t code;
        int baud;
    } speeds[] = {{B2400, 2400},   {B4800, 4800},   {B9600, 9600},
                  {B19200, 19200}, {B38400, 38400}, {B115200, 115200}};
    struct termios settings = {0};
    tcgetattr((int)luaL_checkinteger(L, 1), &settings);
    int found = 0;
    for (size_t i = 0; i < sizeof speeds / sizeof *speeds; i++) {
        found = speeds[i].code == cfgetospeed(&settings) ? speeds[i].baud : found;
    }
    lua_pushinteger(L, found);
    return 1;
}

/* lock(descriptor) --> whether it got the lock */
static int lock(lua_State *L) {
    lua_pushboolean(L, flock((int)luaL_checkinteger(L, 1), LOCK_EX | LOCK_NB) == 0);
    return 1;
}

/* suspend(descriptor): stops the port's output, as tcflow does */
static int suspend(lua_State *L) {
    lua_pushboolean(L, tcflow((int)luaL_checkinteger(L, 1), TCOOFF) == 0);
    return 1;
}

__attribute__((visibility("default"))) int luaopen_pty(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"open", open_pair}, {"baud", baud}, {"lock", lock}, {"suspend", suspend}, {NULL, NULL}};
    luaL_newlib(L, functions);
    return 1;
}
