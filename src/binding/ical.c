/* Internal: libical's parser and its recurrence rules, on wall times only.
 * Zones, exceptions and moved instances are left to Lua, because libical 3.0 gets them wrong. */
#include <dlfcn.h>
#include <libical/ical.h>
#include <stdio.h>
#include <time.h>

#include "binding/binding.h"
#include "binding/library.h"

#define HOLDER "ctouch.ical"

#define FUNCTIONS(X)                                                                               \
    X(icalparser_parse_string)                                                                     \
    X(icalcomponent_free)                                                                          \
    X(icalcomponent_isa)                                                                           \
    X(icalcomponent_kind_to_string)                                                                \
    X(icalcomponent_get_first_component)                                                           \
    X(icalcomponent_get_next_component)                                                            \
    X(icalcomponent_get_first_property)                                                            \
    X(icalcomponent_get_next_property)                                                             \
    X(icalproperty_get_property_name)                                                              \
    X(icalproperty_get_value)                                                                      \
    X(icalproperty_get_value_as_string)                                                            \
    X(icalproperty_get_first_parameter)                                                            \
    X(icalparameter_get_tzid)                                                                      \
    X(icalvalue_isa)                                                                               \
    X(icalvalue_get_text)                                                                          \
    X(icalrecurrencetype_from_string)                                                              \
    X(icalrecur_iterator_new)                                                                      \
    X(icalrecur_iterator_next)                                                                     \
    X(icalrecur_iterator_free)                                                                     \
    X(icalerror_set_errors_are_fatal)                                                              \
    X(icalerror_clear_errno)                                                                       \
    X(icalmemory_free_buffer)

enum { DEPTH_MAX = 8, ICU_FIRST = 52, ICU_LAST = 120, ZONE_NAME_MAX = 100 };

static struct { FUNCTIONS(CT_FUNCTION_POINTER) } ical;
static void *library;

/* Owns what libical has allocated while Lua may raise. */
struct holder {
    icalcomponent *root;
    icalrecur_iterator *iterator;
    char *rscale;
};

static int holder_close(lua_State *L) {
    struct holder *holder = luaL_checkudata(L, 1, HOLDER);
    if (holder->root) {
        ical.icalcomponent_free(holder->root);
    }
    if (holder->iterator) {
        ical.icalrecur_iterator_free(holder->iterator);
    }
    if (holder->rscale) {
        ical.icalmemory_free_buffer(holder->rscale);
    }
    *holder = (struct holder){0};
    return 0;
}

static struct holder *begin(lua_State *L) {
    static const char *const names[] = {FUNCTIONS(CT_FUNCTION_NAME) NULL};
    static const luaL_Reg methods[] = {{"close", holder_close}, {NULL, NULL}};
    if (!library) {
        library = ct_library_load(L, CT_ICAL_SONAME, "libical3", names, &ical);
        ical.icalerror_set_errors_are_fatal(0);
    }
    ical.icalerror_clear_errno();
    struct holder *holder = ct_object_new(L, sizeof *holder, HOLDER, methods);
    lua_toclose(L, -1);
    return holder;
}

static void set_text(lua_State *L, const char *field, const char *text) {
    lua_pushstring(L, text);
    lua_setfield(L, -2, field);
}

static void push_property(lua_State *L, icalproperty *property) {
    icalvalue *value = ical.icalproperty_get_value(property);
    bool is_text = value && ical.icalvalue_isa(value) == ICAL_TEXT_VALUE;
    icalparameter *zone = ical.icalproperty_get_first_parameter(property, ICAL_TZID_PARAMETER);
    lua_createtable(L, 0, 3);
    set_text(L, "name", ical.icalproperty_get_property_name(property));
    set_text(L, "value",
             is_text ? ical.icalvalue_get_text(value)
                     : ical.icalproperty_get_value_as_string(property));
    set_text(L, "tzid", zone ? ical.icalparameter_get_tzid(zone) : NULL);
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by DEPTH_MAX */
static void push_component(lua_State *L, icalcomponent *component, int depth) {
    luaL_checkstack(L, 8, NULL);
    lua_createtable(L, 0, 2);
    set_text(L, "kind", ical.icalcomponent_kind_to_string(ical.icalcomponent_isa(component)));
    lua_newtable(L);
    lua_Integer count = 0;
    for (icalproperty *property =
             ical.icalcomponent_get_first_property(component, ICAL_ANY_PROPERTY);
         property; property = ical.icalcomponent_get_next_property(component, ICAL_ANY_PROPERTY)) {
        push_property(L, property);
        lua_rawseti(L, -2, ++count);
    }
    lua_setfield(L, -2, "properties");
    count = 0;
    for (icalcomponent *child =
             ical.icalcomponent_get_first_component(component, ICAL_ANY_COMPONENT);
         child && depth < DEPTH_MAX;
         child = ical.icalcomponent_get_next_component(component, ICAL_ANY_COMPONENT)) {
        push_component(L, child, depth + 1);
        lua_rawseti(L, -2, ++count);
    }
}

/* ical_parse(text) --> { kind =, properties = { { name =, value =, tzid = }, ... }, child... } */
static int parse(lua_State *L) {
    const char *text = ct_check_text(L, 1);
    struct holder *holder = begin(L);
    holder->root = ical.icalparser_parse_string(text);
    if (!holder->root) {
        return 0;
    }
    push_component(L, holder->root, 0);
    return 1;
}

static struct icaltimetype check_wall(lua_State *L, int index) {
    time_t wall = (time_t)luaL_checkinteger(L, index);
    struct tm date = {0};
    luaL_argcheck(L, gmtime_r(&wall, &date), index, "not a time");
    return (struct icaltimetype){.year = date.tm_year + 1900,
                                 .month = date.tm_mon + 1,
                                 .day = date.tm_mday,
                                 .hour = date.tm_hour,
                                 .minute = date.tm_min,
                                 .second = date.tm_sec};
}

/* ical_expand(rule, first, last, most) --> up to `most` wall times | nothing for a faulty rule.
 * The rule must have neither COUNT nor UNTIL. */
static int expand(lua_State *L) {
    const char *text = ct_check_text(L, 1);
    struct icaltimetype first = check_wall(L, 2);
    struct icaltimetype last = check_wall(L, 3);
    lua_Integer most = luaL_checkinteger(L, 4);
    struct holder *holder = begin(L);
    struct icalrecurrencetype rule = ical.icalrecurrencetype_from_string(text);
    holder->rscale = rule.rscale;
    rule.until = last;
    if (rule.freq == ICAL_NO_RECURRENCE ||
        !(holder->iterator = ical.icalrecur_iterator_new(rule, first))) {
        return 0;
    }
    lua_newtable(L);
    for (lua_Integer count = 1; count <= most; count++) {
        struct icaltimetype next = ical.icalrecur_iterator_next(holder->iterator);
        struct tm date = {.tm_year = next.year - 1900,
                          .tm_mon = next.month - 1,
                          .tm_mday = next.day,
                          .tm_hour = next.hour,
                          .tm_min = next.minute,
                          .tm_sec = next.second};
        if (next.year == 0) {
            break;
        }
        lua_pushinteger(L, timegm(&date));
        lua_rawseti(L, -2, count);
    }
    return 1;
}

typedef int32_t windows_zone_lookup(const uint16_t *name, int32_t length, const char *region,
                                    uint16_t *found, int32_t room, int *status);

/* ICU comes with libical, and puts its version in every symbol. */
static windows_zone_lookup *find_icu_lookup(void) {
    void *symbol = NULL;
    for (int version = ICU_FIRST; !symbol && version <= ICU_LAST; version++) {
        char name[64];
        (void)snprintf(name, sizeof name, "ucal_getTimeZoneIDForWindowsID_%d", version);
        symbol = dlsym(library, name);
    }
    return (windows_zone_lookup *)symbol;
}

/* windows_zone("W. Europe Standard Time") --> "Europe/Berlin" | nothing */
static int windows_zone(lua_State *L) {
    size_t length = 0;
    const char *name = luaL_checklstring(L, 1, &length);
    begin(L);
    windows_zone_lookup *look_up = find_icu_lookup();
    uint16_t wide[ZONE_NAME_MAX];
    uint16_t found[ZONE_NAME_MAX];
    char narrow[ZONE_NAME_MAX];
    if (!look_up || length > ZONE_NAME_MAX) {
        return 0;
    }
    for (size_t i = 0; i < length; i++) {
        wide[i] = (unsigned char)name[i];
    }
    int status = 0;
    int32_t count = look_up(wide, (int32_t)length, NULL, found, ZONE_NAME_MAX, &status);
    if (status > 0 || count <= 0) {
        return 0;
    }
    for (int32_t i = 0; i < count; i++) {
        narrow[i] = (char)found[i];
    }
    lua_pushlstring(L, narrow, (size_t)count);
    return 1;
}

const luaL_Reg ct_ical_functions[] = {
    {"ical_parse", parse}, {"ical_expand", expand}, {"windows_zone", windows_zone}, {NULL, NULL}};
