/* Internal: time zones and dates. */
#include "binding/zones.h"

#include <time.h>

#include "time/civil.h"
#include "time/zone.h"

#define TIME_MAX 1000000000000LL

enum { OFFSET_MAX = 86400, CHANGES_MAX = 100000, FORMATTED_MAX = 1024 };

int64_t ct_check_time(lua_State *L, int index) {
    lua_Integer time = luaL_checkinteger(L, index);
    luaL_argcheck(L, time >= -TIME_MAX && time <= TIME_MAX, index, "not a time");
    return time;
}

/* zone:offset(time) --> seconds east of UTC, and until when */
static int zone_offset(lua_State *L) {
    struct ct_span span = ct_zone_span(luaL_checkudata(L, 1, CT_ZONE_TYPE), ct_check_time(L, 2));
    lua_pushinteger(L, span.offset);
    lua_pushinteger(L, span.until);
    return 2;
}

/* zone:resolve(wall) --> the time as a schedule reads it, and as iCalendar does */
static int zone_resolve(lua_State *L) {
    int64_t unshifted = 0;
    lua_pushinteger(
        L, ct_zone_resolve(luaL_checkudata(L, 1, CT_ZONE_TYPE), ct_check_time(L, 2), &unshifted));
    lua_pushinteger(L, unshifted);
    return 2;
}

static struct ct_zone *zone_new(lua_State *L, size_t changes) {
    static const luaL_Reg methods[] = {
        {"offset", zone_offset}, {"resolve", zone_resolve}, {NULL, NULL}};
    return ct_object_new(L, sizeof(struct ct_zone) + changes * sizeof(struct ct_change),
                         CT_ZONE_TYPE, methods);
}

/* zone_from_file(bytes) --> zone | nothing */
static int from_file(lua_State *L) {
    size_t size = 0;
    const uint8_t *bytes = (const uint8_t *)luaL_checklstring(L, 1, &size);
    return ct_zone_read(zone_new(L, ct_zone_changes_at_most(size)), bytes, size);
}

/* zone_from_rule(text) --> zone | nothing */
static int from_rule(lua_State *L) {
    const char *text = ct_check_text(L, 1);
    struct ct_zone *zone = zone_new(L, 0);
    zone->has_rule = true;
    return ct_rule_parse(&zone->rule, text);
}

static int32_t check_offset(lua_State *L, int index) {
    lua_Integer offset = luaL_checkinteger(L, index);
    luaL_argcheck(L, offset >= -OFFSET_MAX && offset <= OFFSET_MAX, index, "not an offset");
    return (int32_t)offset;
}

/* zone_from_changes(first_offset, { { at =, offset = }, ... }) --> zone */
static int from_changes(lua_State *L) {
    int32_t first_offset = check_offset(L, 1);
    luaL_checktype(L, 2, LUA_TTABLE);
    size_t count = (size_t)lua_rawlen(L, 2);
    luaL_argcheck(L, count <= CHANGES_MAX, 2, "too many changes");
    struct ct_zone *zone = zone_new(L, count);
    zone->first_offset = first_offset;
    for (; zone->count < count; zone->count++) {
        lua_rawgeti(L, 2, (lua_Integer)zone->count + 1);
        lua_getfield(L, -1, "at");
        lua_getfield(L, -2, "offset");
        struct ct_change *change = &zone->changes[zone->count];
        *change = (struct ct_change){ct_check_time(L, -2), check_offset(L, -1)};
        luaL_argcheck(L, zone->count == 0 || change->at >= change[-1].at, 2, "not in order");
        lua_pop(L, 3);
    }
    return 1;
}

/* date_of(wall) --> year, month, day */
static int date_of(lua_State *L) {
    struct ct_date date = ct_date_of(ct_check_time(L, 1));
    lua_pushinteger(L, date.year);
    lua_pushinteger(L, date.month);
    lua_pushinteger(L, date.day);
    return 3;
}

/* format_wall(format, wall) --> text, by strftime, which is given no time_t */
static int format_wall(lua_State *L) {
    const char *format = ct_check_text(L, 1);
    struct ct_date date = ct_date_of(ct_check_time(L, 2));
    struct tm fields = {.tm_year = date.year - 1900,
                        .tm_mon = date.month - 1,
                        .tm_mday = date.day,
                        .tm_hour = date.hour,
                        .tm_min = date.minute,
                        .tm_sec = date.second,
                        .tm_wday = date.weekday,
                        .tm_yday = date.day_of_year - 1,
                        .tm_isdst = -1};
    char text[FORMATTED_MAX];
    lua_pushlstring(L, text, strftime(text, sizeof text, format, &fields));
    return 1;
}

const luaL_Reg ct_zone_functions[] = {{"date_of", date_of},
                                      {"format_wall", format_wall},
                                      {"zone_from_file", from_file},
                                      {"zone_from_rule", from_rule},
                                      {"zone_from_changes", from_changes},
                                      {NULL, NULL}};
