rockspec_format = "3.0"
package = "ctouch"
version = "scm-1"

source = {
    -- The project has no public home yet. scripts/rock packs a source rock from a checkout.
    url = "git+https://git.example/ctouch.git",
}

description = {
    summary = "Automates CTOUCH interactive displays over RS-232 and TCP",
    detailed = "Scenes and schedules for many displays, as a Lua module and the ctouch-run program.",
    license = "MIT",
}

supported_platforms = { "linux" }

dependencies = {
    "lua >= 5.4, < 5.5",
    "argparse >= 0.7",
    "dkjson >= 2.5",
}

test_dependencies = { "busted", "luv" }

external_dependencies = {
    LIBUV = { header = "uv.h" },
    LIBICAL = { header = "libical/ical.h" },
    LIBCSV = { header = "csv.h" },
    -- CMake looks for libcurl: Debian keeps its header where LuaRocks does not search.
    LIBMICROHTTPD = { header = "microhttpd.h" }, -- for ctouch-run only
    GNUTLS = { header = "gnutls/gnutls.h" }, -- for ctouch-run only
    LIBEDIT = { header = "histedit.h" }, -- for ctouch-run only
    LIBSQLITE = { header = "sqlite3.h" }, -- for ctouch-run only
    LIBMOSQUITTO = { header = "mosquitto.h" }, -- for ctouch-run only
    LIBSERIALPORT = { header = "libserialport.h" },
}

build = {
    type = "cmake",
    variables = {
        CMAKE_BUILD_TYPE = "Release",
        CMAKE_INSTALL_PREFIX = "$(PREFIX)",
        CTOUCH_LUA_DIR = "$(LUADIR)",
        CTOUCH_LIB_DIR = "$(LIBDIR)",
    },
    copy_directories = { "docs" },
}
