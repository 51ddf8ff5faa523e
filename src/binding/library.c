#include "binding/library.h"

#include <dlfcn.h>
#include <lauxlib.h>
#include <string.h>

void *ct_library_load(lua_State *L, const char *soname, const char *package,
                      const char *const *names, void *pointers) {
    void *library = dlopen(soname, RTLD_LAZY | RTLD_LOCAL);
    for (size_t i = 0; library && names[i]; i++) {
        void *symbol = dlsym(library, names[i]);
        memcpy((char *)pointers + i * sizeof symbol, &symbol, sizeof symbol);
        library = symbol ? library : NULL;
    }
    if (!library) {
        luaL_error(L, "this needs the package %s: %s", package, dlerror());
    }
    return library;
}
