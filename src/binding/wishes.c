#include "binding/wishes.h"

#include <string.h>

#include "binding/requests.h"

#define WISH "ctouch.wish"
#define ACCOUNTS "ctouch.accounts"
/* About 30 years, far below where microseconds overflow. */
#define SECONDS_MAX 1e9

enum { PLAN = 1, TERMS, CODES };

static bool flag(lua_State *L, int table, const char *field) {
    lua_getfield(L, table, field);
    bool value = lua_toboolean(L, -1);
    lua_pop(L, 1);
    return value;
}

static lua_Integer integer(lua_State *L, int table, const char *field, lua_Integer otherwise) {
    lua_Integer value =
        lua_getfield(L, table, field) == LUA_TNIL ? otherwise : lua_tointeger(L, -1);
    lua_pop(L, 1);
    return value;
}

static uint8_t byte(lua_State *L, int table, const char *field, uint8_t otherwise) {
    return (uint8_t)integer(L, table, field, otherwise);
}

/* From seconds. CT_NEVER for an endless time. */
static ct_time span(lua_State *L, int table, const char *field) {
    lua_getfield(L, table, field);
    lua_Number seconds = lua_tonumber(L, -1);
    lua_pop(L, 1);
    return seconds >= SECONDS_MAX ? CT_NEVER
           : seconds > 0          ? (ct_time)(seconds * (lua_Number)CT_SECOND)
                                  : 0;
}

static uint8_t choice(lua_State *L, int table, const char *field, const char *const *names) {
    lua_getfield(L, table, field);
    uint8_t value = (uint8_t)luaL_checkoption(L, -1, NULL, names);
    lua_pop(L, 1);
    return value;
}

static struct ct_item read_item(lua_State *L, int at) {
    static const char *const verbs[] = {"set", "get", "press", "raw", "lacking", NULL};
    struct ct_item item = {
        .verb = choice(L, at, "verb", verbs),
        .command = byte(L, at, "command", 0),
        .data = byte(L, at, "data", CT_ASK),
        .timeout_ms = (int32_t)(span(L, at, "timeout") / CT_MS),
        .busy_ms = (int32_t)(span(L, at, "busy") / CT_MS),
        .baud = (int32_t)integer(L, at, "baud", 0),
        .repeatable = !flag(L, at, "once"),
        .ask_first = flag(L, at, "ask_first"),
        .doubtful = flag(L, at, "doubtful"),
        .broadcast = flag(L, at, "broadcast"),
        .keep = flag(L, at, "kept"),
        .changes = flag(L, at, "changes"),
        .changed = byte(L, at, "changes", 0),
        .state = flag(L, at, "met") ? CT_DONE : CT_PENDING,
    };
    item.also_command = byte(L, at, "also_command", item.command);
    item.also_data = byte(L, at, "also_data", item.data);
    return item;
}

static struct ct_terms read_terms(lua_State *L) {
    static const char *const kinds[] = {"wish",  "errand",   "look", "poll",
                                        "claim", "foreseen", NULL};
    return (struct ct_terms){
        .kind = choice(L, TERMS, "kind", kinds),
        .date = integer(L, TERMS, "date", 0),
        .owed_until = span(L, TERMS, "owed_until"),
        .kept_until = span(L, TERMS, "kept_until"),
        .every = span(L, TERMS, "every"),
        .scene = flag(L, TERMS, "scene"),
        .may_presume_off = flag(L, TERMS, "may_presume_off"),
        .collects = flag(L, TERMS, "collects"),
        .staggered = flag(L, TERMS, "stagger"),
        .spread = flag(L, TERMS, "spread"),
        .tells_changes = flag(L, TERMS, "tells_changes"),
        .calm = flag(L, TERMS, "calm"),
        .overheard = flag(L, TERMS, "overheard"),
        .resumed = flag(L, TERMS, "resumed"),
    };
}

/* wish(operations, terms, codes) --> what any number of displays of one model can be given */
static int wish(lua_State *L) {
    static const luaL_Reg no_methods[] = {{NULL, NULL}};
    for (int index = PLAN; index <= CODES; index++) {
        luaL_checktype(L, index, LUA_TTABLE);
    }
    size_t count = (size_t)lua_rawlen(L, PLAN);
    luaL_argcheck(L, count <= UINT16_MAX, PLAN, "too long");
    struct ct_terms terms = read_terms(L);
    struct ct_lua_order *made = ct_object_new(L, ct_lua_order_size(count), WISH, no_methods);
    made->order.terms = terms;
    made->order.count = (uint16_t)count;
    made->order.manner = (struct ct_manner){
        .has_power = flag(L, CODES, "power"),
        .power = byte(L, CODES, "power", 0),
        .on = byte(L, CODES, "on", 0),
        .off = byte(L, CODES, "off", 0),
        .sign = byte(L, CODES, "sign", 0),
    };
    for (size_t i = 0; i < count; i++) {
        luaL_argcheck(L, lua_rawgeti(L, PLAN, (lua_Integer)i + 1) == LUA_TTABLE, PLAN,
                      "operations");
        made->items[i] = read_item(L, lua_gettop(L));
        lua_pop(L, 1);
    }
    return 1;
}

const struct ct_lua_order *ct_check_wish(lua_State *L, int index) {
    return luaL_checkudata(L, index, WISH);
}

static void set_integer(lua_State *L, const char *field, lua_Integer value) {
    lua_pushinteger(L, value);
    lua_setfield(L, -2, field);
}

void ct_push_fault(lua_State *L, const struct ct_fault *fault) {
    static const char *const troubles[] = {
        [CT_NO_TROUBLE] = "none",
        [CT_UNANSWERED] = "unanswered",
        [CT_REFUSED] = "refused",
        [CT_NOT_WOKEN] = "not_woken",
        [CT_NOT_STARTED] = "not_started",
        [CT_STILL_IN_STANDBY] = "still_in_standby",
        [CT_STILL_ON] = "still_on",
        [CT_SPEED_UNKNOWN] = "speed_unknown",
        [CT_SPEED_REFUSED] = "speed_refused",
        [CT_LACKED] = "lacked",
        [CT_DISMISSED] = "dismissed",
        [CT_CROWDED] = "crowded",
        [CT_RESTORED] = "restored",
    };
    lua_createtable(L, 0, 8);
    lua_pushstring(L, troubles[fault->trouble]);
    lua_setfield(L, -2, "trouble");
    lua_pushstring(L,
                   fault->trouble == CT_LACKED ? "unsupported" : ct_outcome_name(fault->outcome));
    lua_setfield(L, -2, "code");
    set_integer(L, "command", fault->command);
    set_integer(L, "data", fault->data);
    set_integer(L, "value", fault->value);
    if (fault->trouble == CT_RESTORED) {
        set_integer(L, "words", fault->error);
    } else if (fault->outcome == CT_TIMEOUT && fault->stranger >= 0) {
        set_integer(L, "stranger", fault->stranger);
    } else if (fault->outcome == CT_UNREACHABLE) {
        ct_push_cause(L, (struct ct_link_error){fault->cause, fault->error});
        lua_setfield(L, -3, "detail");
        lua_setfield(L, -2, "cause");
    }
}

static bool was_read(const struct ct_lua_order *order, const struct ct_item *item) {
    return (item->verb == CT_GET || item->verb == CT_RAW) && item->sent &&
           order->order.manner.confirm && order->order.terms.kind != CT_POLL;
}

/* By item: its fault, "lost", or the byte that it read or had drifted to. Nil if there is none. */
static void push_details(lua_State *L, const struct ct_lua_order *order) {
    lua_pushnil(L);
    for (int i = 0; i < order->order.count; i++) {
        const struct ct_item *item = &order->items[i];
        bool lost = item->state == CT_LOST;
        bool has_detail = lost || item->fault.trouble || was_read(order, item);
        if (order->noted ? order->noted != i + 1 : !has_detail) {
            continue;
        }
        if (lua_isnil(L, -1)) {
            lua_pop(L, 1);
            lua_newtable(L);
        }
        if (lost) {
            lua_pushliteral(L, "lost");
        } else if (item->fault.trouble) {
            ct_push_fault(L, &item->fault);
        } else {
            lua_pushinteger(L, item->value);
        }
        lua_rawseti(L, -2, i + 1);
    }
}

/* handler(tag, note, last, verdict, details, owes) */
int ct_push_note(lua_State *L, const struct ct_event *event) {
    static const char *const notes[] = {
        [CT_NOTE_REPORT] = "report",       [CT_NOTE_LATE] = "late",
        [CT_NOTE_FORFEITED] = "forfeited", [CT_NOTE_CORRECTED] = "corrected",
        [CT_NOTE_ALTERED] = "altered",     [CT_NOTE_PACKET] = "packet",
        [CT_NOTE_TURN] = "turn",           [CT_NOTE_CHANGED] = "changed",
        [CT_NOTE_UNHEARD] = "unheard",     [CT_NOTE_TAKEN] = "taken",
        [CT_NOTE_SENT] = "sent",           [CT_NOTE_NEXT_TURN] = "next_turn",
    };
    static const char *const verdicts[] = {[CT_SUCCEEDED] = "ok",
                                           [CT_FAULTED] = "failed",
                                           [CT_PRESUMED_OFF] = "presumed_off",
                                           [CT_SUPERSEDED] = "superseded"};
    const struct ct_lua_order *order = (const struct ct_lua_order *)event;
    lua_pushinteger(L, order->tag);
    lua_pushstring(L, notes[order->note]);
    lua_pushboolean(L, event->last);
    if (order->note > CT_NOTE_TAKEN && !order->noted) {
        return 3;
    }
    lua_pushstring(L, verdicts[order->order.verdict]);
    push_details(L, order);
    lua_pushboolean(L, order->order.owes);
    return 6;
}

static void set_flag(lua_State *L, const char *field, bool value) {
    lua_pushboolean(L, value);
    lua_setfield(L, -2, field);
}

static void push_new_account(lua_State *L, const struct ct_order *order) {
    lua_createtable(L, order->count, 0);
    for (int i = 0; i < order->count; i++) {
        struct ct_account account = ct_item_account(order, &order->items[i]);
        lua_createtable(L, 0, 4);
        set_flag(L, "owed", account.owed);
        set_flag(L, "kept", account.kept);
        set_flag(L, "taken", account.taken);
        set_flag(L, "lost", account.lost);
        lua_rawseti(L, -2, i + 1);
    }
}

void ct_push_account(lua_State *L, const struct ct_order *order) {
    if (!luaL_getsubtable(L, LUA_REGISTRYINDEX, ACCOUNTS)) {
        lua_newtable(L);
        lua_pushliteral(L, "v");
        lua_setfield(L, -2, "__mode");
        lua_setmetatable(L, -2);
    }
    luaL_Buffer key;
    luaL_buffinit(L, &key);
    for (int i = 0; i < order->count; i++) {
        struct ct_account account = ct_item_account(order, &order->items[i]);
        luaL_addlstring(&key, (const char *)&account, sizeof account);
    }
    luaL_pushresult(&key);
    lua_pushvalue(L, -1);
    if (lua_rawget(L, -3) == LUA_TNIL) {
        lua_pop(L, 1);
        push_new_account(L, order);
        lua_pushvalue(L, -2);
        lua_pushvalue(L, -2);
        lua_rawset(L, -5);
    }
    lua_replace(L, -3);
    lua_pop(L, 1);
}

const luaL_Reg ct_wish_functions[] = {{"wish", wish}, {NULL, NULL}};
