/* Internal: stops Lua code that computes without ever waiting.
 * The hook is in C because coroutines inherit such a hook, and not one set from Lua. */
#include <string.h>
#include <time.h>

#include "binding/binding.h"

enum { INSTRUCTIONS_A_CHECK = 1000, CHECKS_A_READING = 16, BOOKKEEPING_DEPTH = 12 };

void (*volatile ct_guard_interrupt)(lua_State *L);

static _Thread_local struct budget {
    lua_Number seconds; /* 0 for no limit */
    lua_Number began;   /* 0 until first needed: most code waits long before that */
    unsigned checks;
    bool spent;
    bool excused; /* a task that it started has run away, and it was let off */
} budget;

static lua_Number cpu_seconds(void) {
    struct timespec now = {0};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (lua_Number)now.tv_sec + (lua_Number)now.tv_nsec / 1e9;
}

void ct_guard_renew(void) {
    budget.began = 0;
    budget.checks = 0;
    budget.spent = false;
    budget.excused = false;
}

/* An abort in there would leave another task half started or half ended. */
static bool is_keeping_books(lua_State *L) {
    lua_Debug frame;
    for (int level = 0; level < BOOKKEEPING_DEPTH && lua_getstack(L, level, &frame); level++) {
        if (lua_getinfo(L, "S", &frame) && strstr(frame.source, "ctouch/runtime/task.lua")) {
            return true;
        }
    }
    return false;
}

static void check(lua_State *L, lua_Debug *where) {
    if (ct_guard_interrupt) {
        ct_guard_interrupt(L);
    }
    if (budget.seconds > 0 && !budget.spent && budget.checks++ % CHECKS_A_READING == 0) {
        lua_Number now = cpu_seconds();
        budget.began = budget.began > 0 ? budget.began : now;
        budget.spent = now - budget.began > budget.seconds;
    }
    /* Once spent, every instruction raises, so that no pcall can keep the loop going. */
    int count = budget.spent ? 1 : INSTRUCTIONS_A_CHECK;
    if (lua_gethookcount(L) != count) {
        lua_sethook(L, check, LUA_MASKCOUNT, count);
    }
    if (budget.spent && !is_keeping_books(L)) {
        lua_getinfo(L, "Sl", where);
        lua_pushfstring(L, "%s:%d: aborted after computing for %f s without waiting",
                        where->short_src, where->currentline, budget.seconds);
        lua_error(L);
    }
}

/* guard(thread) */
static int guard(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTHREAD);
    lua_sethook(lua_tothread(L, 1), check, LUA_MASKCOUNT, INSTRUCTIONS_A_CHECK);
    return 0;
}

/* Moves the values on top of one stack to another. */
static void move(lua_State *L, lua_State *from, lua_State *to, int count) {
    if (!lua_checkstack(to, count + 1)) {
        luaL_error(L, "too many values to pass");
    }
    lua_xmove(from, to, count);
}

/* The thread spends its starter's budget. One that runs away by itself does not take the starter
 * with it, unless it is the second. */
static int resume_within(lua_State *L, lua_State *thread, int *count) {
    lua_Number began = cpu_seconds();
    budget.began = budget.began > 0 ? budget.began : began;
    int status = lua_resume(thread, L, 0, count);
    if (budget.spent && !budget.excused && cpu_seconds() - began > budget.seconds / 2) {
        ct_guard_renew();
        budget.excused = true;
    }
    return status;
}

/* The thread has a budget of its own, while the caller's stands still. */
static int resume_apart(lua_State *L, lua_State *thread, lua_Number seconds, int *count) {
    struct budget outer = budget;
    lua_Number paused = outer.began > 0 ? cpu_seconds() : 0;
    budget = (struct budget){.seconds = seconds};
    int status = lua_resume(thread, L, 0, count);
    budget = outer;
    budget.began += outer.began > 0 ? cpu_seconds() - paused : 0;
    return status;
}

/* resume(thread, seconds, is_started_by_task) --> ok, yielded or returned values, or the error.
 * coroutine.resume under a budget. The caller has not waited, so its own is not renewed. */
static int resume(lua_State *L) {
    luaL_checktype(L, 1, LUA_TTHREAD);
    lua_State *thread = lua_tothread(L, 1);
    int count = 0;
    int status = lua_toboolean(L, 3) && budget.seconds > 0
                     ? resume_within(L, thread, &count)
                     : resume_apart(L, thread, luaL_optnumber(L, 2, 0), &count);
    bool ok = status == LUA_OK || status == LUA_YIELD;
    count = ok ? count : 1;
    lua_pushboolean(L, ok);
    move(L, thread, L, count);
    return count + 1;
}

const luaL_Reg ct_guard_functions[] = {{"guard", guard}, {"resume", resume}, {NULL, NULL}};
