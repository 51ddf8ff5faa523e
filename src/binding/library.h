/* Loads a shared library on first use. libical brings ICU and libmicrohttpd brings GnuTLS, and
 * most runs need neither. */
#ifndef CT_LIBRARY_H
#define CT_LIBRARY_H

#include <lua.h>

/* For a list of function names: the members of a struct of pointers, and their symbols. */
#define CT_FUNCTION_POINTER(name) __typeof__(name) *name; /* NOLINT(bugprone-macro-parentheses) */
#define CT_FUNCTION_NAME(name) #name,

/* Fills `pointers`, a struct with one member for each of the NULL-terminated `names`, and returns
 * the library's handle. Raises, naming the Debian `package`, if that fails. */
void *ct_library_load(lua_State *L, const char *soname, const char *package,
                      const char *const *names, void *pointers);

#endif
