/* Internal: libical's parser and its recurrence rules, on wall times only.
 * Zones, exceptions and moved instances are left to Lua, because libical 3.0 gets them wrong. */
#include <dlfcn.h>
#include <libical/ical.h>
#include <stdio.h>
#include <strings.h>
#include <time.h>

#include "binding/binding.h"
#include "binding/library.h"
#include "binding/zones.h"
#include "time/civil.h"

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

enum { DEPTH_MAX = 8, ICU_FIRST = 52, ICU_LAST = 120, ZONE_NAME_MAX = 100, GREGORIAN_FROM = 1600 };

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

/* Where time_t has 32 bits, libical ends every rule with 2037. So rules are expanded as many eras
 * earlier as its Gregorian calendar allows, where dates and weekdays are the same. */
static int64_t shift_for(const struct icalrecurrencetype *rule, int64_t wall) {
    if (sizeof(time_t) >= sizeof wall ||
        (rule->rscale && strcasecmp(rule->rscale, "GREGORIAN") != 0)) {
        return 0;
    }
    int64_t eras = (ct_date_of(wall).year - GREGORIAN_FROM) / CT_ERA_YEARS;
    return eras > 0 ? eras * CT_ERA_DAYS * CT_DAY : 0;
}

static struct icaltimetype to_ical(int64_t wall) {
    struct ct_date date = ct_date_of(wall);
    return (struct icaltimetype){.year = date.year,
                                 .month = date.month,
                                 .day = date.day,
                                 .hour = date.hour,
                                 .minute = date.minute,
                                 .second = date.second};
}

static bool next_wall(icalrecur_iterator *iterator, int64_t *wall) {
    struct icaltimetype next = ical.icalrecur_iterator_next(iterator);
    if (next.year == 0 || next.month < 1 || next.month > 12) {
        return false;
    }
    *wall = (ct_first_of(next.year, next.month) + next.day - 1) * CT_DAY +
            ((int64_t)next.hour * 60 + next.minute) * 60 + next.second;
    return true;
}

/* ical_expand(rule, first, last, most) --> up to `most` wall times | nothing for a faulty rule.
 * The rule must have neither COUNT nor UNTIL. */
static int expand(lua_State *L) {
    const char *text = ct_check_text(L, 1);
    int64_t from = ct_check_time(L, 2);
    int64_t last = ct_check_time(L, 3);
    lua_Integer most = luaL_checkinteger(L, 4);
    struct holder *holder = begin(L);
    struct icalrecurrencetype rule = ical.icalrecurrencetype_from_string(text);
    holder->rscale = rule.rscale;
    lua_newtable(L);
    lua_Integer count = 0;
    int64_t shift = 0;
    do { /* again from the latest instance, if that allows a greater shift */
        shift = shift_for(&rule, from);
        rule.until = to_ical(last - shift);
        if (rule.freq == ICAL_NO_RECURRENCE ||
            !(holder->iterator = ical.icalrecur_iterator_new(rule, to_ical(from - shift)))) {
            return count > 0;
        }
        int64_t listed = count > 0 ? from : INT64_MIN;
        for (int64_t wall = 0; count < most && next_wall(holder->iterator, &wall);) {
            if (wall + shift > listed) {
                from = wall + shift;
                lua_pushinteger(L, from);
                lua_rawseti(L, -2, ++count);
            }
        }
        ical.icalrecur_iterator_free(holder->iterator);
        holder->iterator = NULL;
    } while (count < most && shift_for(&rule, from) > shift);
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
