cmake_minimum_required(VERSION 3.16)
project(ctouch VERSION 0.2.0 LANGUAGES C)

option(CTOUCH_TESTS "Build the C tests, the test helpers and the benchmark programs" OFF)
option(CTOUCH_SANITIZE "Build with ASan and UBSan" OFF)
option(CTOUCH_WERROR "Treat warnings as errors" OFF)
set(CTOUCH_LUA_DIR share/lua/5.4 CACHE STRING "Where the Lua files are installed")
set(CTOUCH_LIB_DIR lib/lua/5.4 CACHE STRING "Where the C module is installed")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(LUA REQUIRED IMPORTED_TARGET lua5.4)
pkg_check_modules(UV REQUIRED IMPORTED_TARGET libuv>=1.43)
pkg_check_modules(SERIALPORT REQUIRED IMPORTED_TARGET libserialport)
find_library(CSV_LIBRARY csv)
if(NOT CSV_LIBRARY)
  message(FATAL_ERROR "libcsv is needed (Debian: libcsv-dev)")
endif()

# For a library that is loaded on first use: its headers, and its soname as CT_<NAME>_SONAME.
# The Debian package takes its dependencies from the list in on-demand.txt.
file(WRITE ${PROJECT_BINARY_DIR}/on-demand.txt "")
function(use_on_demand name package library)
  pkg_check_modules(${name} REQUIRED ${package})
  find_library(${name}_FILE ${library} HINTS ${${name}_LIBDIR})
  # The file's name does not tell: libmosquitto.so.2.0.11 is libmosquitto.so.1.
  execute_process(COMMAND ${CMAKE_OBJDUMP} -p "${${name}_FILE}" OUTPUT_VARIABLE headers)
  string(REGEX MATCH "SONAME +([^\n]+)" soname "${headers}")
  set(soname "${CMAKE_MATCH_1}")
  if(NOT soname)
    message(FATAL_ERROR "Cannot find the shared library of ${library}")
  endif()
  include_directories(SYSTEM ${${name}_INCLUDE_DIRS})
  add_compile_definitions(CT_${name}_SONAME="${soname}")
  file(APPEND ${PROJECT_BINARY_DIR}/on-demand.txt "${soname}\n")
endfunction()
use_on_demand(ICAL libical>=3.0 ical)
# 3.99 is a preview of 4.
if(ICAL_VERSION VERSION_GREATER_EQUAL 3.99)
  message(FATAL_ERROR "ctouch needs libical 3, and found ${ICAL_VERSION}, whose interface differs. "
    "Install libical 3, put its folder in PKG_CONFIG_PATH, and configure a new build folder.")
endif()
use_on_demand(CURL libcurl>=7.68 curl)
use_on_demand(SQLITE sqlite3>=3.31 sqlite3)
use_on_demand(MOSQUITTO libmosquitto>=2.0 mosquitto)
use_on_demand(MHD libmicrohttpd>=0.9.71 microhttpd)
use_on_demand(GNUTLS gnutls gnutls)
use_on_demand(EDIT libedit edit)

find_program(LUA_PROGRAM NAMES lua5.4 lua54)
if(NOT LUA_PROGRAM)
  message(FATAL_ERROR "The lua5.4 program is needed to compile the embedded modules")
endif()

add_compile_options(-Wall -Wextra -Wconversion $<$<BOOL:${CTOUCH_WERROR}>:-Werror>)
add_compile_definitions(_GNU_SOURCE CT_VERSION="${PROJECT_VERSION}")
include_directories(src)
include_directories(SYSTEM ${LUA_INCLUDE_DIRS})
if(CTOUCH_SANITIZE)
  set(SANITIZERS -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
endif()

file(GLOB ENGINE_SOURCES CONFIGURE_DEPENDS src/protocol/*.c src/engine/*.c src/keeper/*.c)
add_library(engine STATIC ${ENGINE_SOURCES})
target_compile_options(engine PUBLIC ${SANITIZERS})
target_link_options(engine PUBLIC ${SANITIZERS})

file(GLOB CORE_SOURCES CONFIGURE_DEPENDS src/transport/*.c src/time/*.c src/binding/*.c)
add_library(core_objects OBJECT ${CORE_SOURCES})
target_link_libraries(core_objects PUBLIC engine PkgConfig::UV PkgConfig::SERIALPORT Threads::Threads
  ${CSV_LIBRARY} ${CMAKE_DL_LIBS})

# The module takes Lua from the program that loads it. It is never unloaded, because a name
# look-up may outlive the Lua state.
add_library(core MODULE)
target_link_libraries(core PRIVATE core_objects)
target_link_options(core PRIVATE LINKER:-z,nodelete)
set_target_properties(core PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY lib/ctouch)

file(GLOB_RECURSE EMBEDDED CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/lua lua/*)
list(TRANSFORM EMBEDDED PREPEND ${PROJECT_SOURCE_DIR}/lua/ OUTPUT_VARIABLE EMBEDDED_PATHS)
add_custom_command(
  OUTPUT embedded.c
  COMMAND ${LUA_PROGRAM} ${PROJECT_SOURCE_DIR}/cmake/embed.lua embedded.c ${PROJECT_SOURCE_DIR}/lua ${EMBEDDED}
  DEPENDS cmake/embed.lua ${EMBEDDED_PATHS}
  VERBATIM)

file(GLOB HOST_SOURCES CONFIGURE_DEPENDS src/host/*.c)
add_executable(ctouch-run ${HOST_SOURCES} ${PROJECT_BINARY_DIR}/embedded.c)
target_link_libraries(ctouch-run PRIVATE core_objects PkgConfig::LUA)
set_target_properties(ctouch-run PROPERTIES RUNTIME_OUTPUT_DIRECTORY bin)

install(TARGETS ctouch-run RUNTIME DESTINATION bin)
install(TARGETS core LIBRARY DESTINATION ${CTOUCH_LIB_DIR}/ctouch)
install(DIRECTORY lua/ctouch DESTINATION ${CTOUCH_LUA_DIR} PATTERN host EXCLUDE)
# Beside the annotated Lua files, so that an editor needs one path.
install(DIRECTORY types/ctouch/ DESTINATION ${CTOUCH_LUA_DIR}/ctouch/types)
install(FILES packaging/ctouch-run.1 DESTINATION share/man/man1)
install(FILES packaging/ctouch-run.bash DESTINATION share/bash-completion/completions RENAME ctouch-run)
install(FILES packaging/ctouch.service DESTINATION share/ctouch)
install(DIRECTORY scripts/examples DESTINATION share/ctouch)
add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake VERBATIM)

if(CTOUCH_TESTS)
  add_subdirectory(spec)
endif()
