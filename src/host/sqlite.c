/* The binding of SQLite, which is loaded on first use. */
#include "host/host.h"

const luaL_Reg ct_sqlite_functions[] = {{NULL, NULL}};
