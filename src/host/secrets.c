/* Hashing and comparing tokens. */
#include <gnutls/gnutls.h>

#include <gnutls/crypto.h>

#include "binding/library.h"
#include "host/host.h"

#define FUNCTIONS(X) X(gnutls_hash_fast)

enum { SHA256_SIZE = 32 };

static struct { FUNCTIONS(CT_FUNCTION_POINTER) } gnutls;

/* sha256(bytes) --> 32 bytes */
static int sha256(lua_State *L) {
    static const char *const names[] = {FUNCTIONS(CT_FUNCTION_NAME) NULL};
    size_t size = 0;
    const char *bytes = luaL_checklstring(L, 1, &size);
    char digest[SHA256_SIZE];
    if (!gnutls.gnutls_hash_fast) {
        ct_library_load(L, CT_GNUTLS_SONAME, "libgnutls30", names, &gnutls);
    }
    if (gnutls.gnutls_hash_fast(GNUTLS_DIG_SHA256, bytes, size, digest) != 0) {
        return luaL_error(L, "GnuTLS does not compute SHA-256");
    }
    lua_pushlstring(L, digest, sizeof digest);
    return 1;
}

/* same_secret(secret, guess) --> boolean, in a time that depends on the guess's length alone */
static int same_secret(lua_State *L) {
    size_t size = 0;
    size_t guess_size = 0;
    const char *secret = luaL_checklstring(L, 1, &size);
    const char *guess = luaL_checklstring(L, 2, &guess_size);
    luaL_argcheck(L, size > 0, 1, "an empty secret");
    volatile size_t difference = size ^ guess_size;
    for (size_t i = 0; size > 0 && i < guess_size; i++) {
        difference |= (unsigned char)(secret[i % size] ^ guess[i]);
    }
    lua_pushboolean(L, difference == 0);
    return 1;
}

const luaL_Reg ct_secret_functions[] = {
    {"sha256", sha256}, {"same_secret", same_secret}, {NULL, NULL}};
