/* Ctrl-C stops at once. SIGTERM and SIGHUP go to Lua, which decides what to finish first.
 * A command that must undo its work can have the first Ctrl-C and SIGHUP count as SIGTERM.
 * Each way of stopping has a timer behind it that moves on to a harsher one. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

#include "host/host.h"
#include "transport/program.h"

enum {
    NOTICE_MS = 1000,   /* for Lua to get back to its loop after SIGTERM */
    DRAIN_MS = 6000,    /* for the tries in flight */
    HOOK_MS = 500,      /* for Lua to run one more instruction */
    FINALISE_MS = 3000, /* for the script's __close and __gc handlers */
};

static lua_State *volatile main_thread;
static struct ct_state *state;
static uv_async_t *wakeup;
static lua_Integer handler;
static volatile sig_atomic_t stop_status, terminating, interrupted, term_pending, hup_pending;
static volatile sig_atomic_t undo_seconds, ctrl_c_deferred;

static void set_alarm(int ms) {
    struct itimerval timer = {.it_value = {ms / 1000, (ms % 1000) * 1000L}};
    setitimer(ITIMER_REAL, &timer, NULL);
}

_Noreturn void ct_host_exit(lua_State *L, int status) {
    if (interrupted || terminating) {
        set_alarm(FINALISE_MS);
    }
    stop_status = status;
    lua_State *thread = main_thread;
    main_thread = NULL;
    ct_guard_interrupt = NULL;
    if (thread) {
        uv_async_t *closing = wakeup;
        wakeup = NULL;
        if (closing) {
            ct_handle_discard((uv_handle_t *)closing);
        }
        lua_sethook(thread, NULL, 0, 0);
        lua_close(L);
    }
    exit(status);
}

static void stop_now(lua_State *L) { ct_host_exit(L, stop_status); }

static void stop_hook(lua_State *L, lua_Debug *where) {
    (void)where;
    stop_now(L);
}

static void interrupt(void) {
    if (interrupted || !main_thread) {
        ct_programs_kill();
        _exit(stop_status);
    }
    interrupted = true;
    set_alarm(HOOK_MS);
    ct_guard_interrupt = stop_now;
    /* Lua documents lua_sethook as safe in a signal handler. */
    lua_sethook(main_thread, stop_hook, LUA_MASKCALL | LUA_MASKRET | LUA_MASKCOUNT, 1);
}

static void on_signal(int number) {
    int saved = errno;
    if (undo_seconds && number == SIGINT && !ctrl_c_deferred) {
        ctrl_c_deferred = true;
        number = SIGTERM;
    } else if (undo_seconds && number == SIGHUP) {
        number = SIGTERM;
    }
    if (number == SIGHUP) {
        hup_pending = true;
    } else if (number != SIGTERM) {
        interrupt();
    } else if (!terminating) {
        terminating = term_pending = true;
        set_alarm(undo_seconds ? undo_seconds * 1000 : NOTICE_MS);
    }
    if (wakeup) {
        uv_async_send(wakeup);
    }
    errno = saved;
}

static void on_wakeup(uv_async_t *handle) {
    (void)handle;
    state->loop.has_news = true;
    if (hup_pending) {
        hup_pending = false;
        ct_event_post_bytes(state, handler, false, "hup", "", 0);
    }
    if (term_pending) {
        term_pending = false;
        set_alarm(undo_seconds ? undo_seconds * 1000 : DRAIN_MS);
        ct_event_post_bytes(state, handler, false, "term", "", 0);
    }
}

/* Unlike SIG_IGN, a handler is not inherited by the programs that a script starts. */
static void ignore(int number) { (void)number; }

static void handle(int number, void (*function)(int)) {
    struct sigaction action = {.sa_handler = function, .sa_flags = SA_RESTART};
    sigfillset(&action.sa_mask);
    sigaction(number, &action, NULL);
}

static void mask_hangup(int how) {
    sigset_t hangup;
    sigemptyset(&hangup);
    sigaddset(&hangup, SIGHUP);
    pthread_sigmask(how, &hangup, NULL);
}

void ct_signals_hold_hangup(void) { mask_hangup(SIG_BLOCK); }

/* release_hangup(): SIGHUP takes its course, also one that has been waiting. */
static int release_hangup(lua_State *L) {
    (void)L;
    mask_hangup(SIG_UNBLOCK);
    return 0;
}

void ct_signals_install(lua_State *L) {
    main_thread = L;
    stop_status = EXIT_FAILURE;
    handle(SIGINT, on_signal);
    handle(SIGTERM, on_signal);
    handle(SIGALRM, on_signal);
    handle(SIGPIPE, ignore);
    handle(SIGXFSZ, ignore);
}

/* on_signal(handler, status [, undo_seconds]): calls handler("term" | "hup"). `status` is the exit
 * status when stopped by a signal. SIGHUP is caught only if that is 0, as it is for a running
 * script, or if there is something to undo. */
static int set_handler(lua_State *L) {
    state = ct_state_get(L);
    stop_status = ct_check_byte(L, 2);
    undo_seconds = lua_isnoneornil(L, 3) ? 0 : ct_check_byte(L, 3);
    handler = ct_handler_add(L, state, 1);
    if (!wakeup) {
        uv_async_t *made = malloc(sizeof *made);
        if (!made || uv_async_init(&state->loop.uv, made, on_wakeup) != 0) {
            free(made);
            return luaL_error(L, "cannot watch for signals");
        }
        wakeup = made;
    }
    if (term_pending) {
        uv_async_send(wakeup);
    }
    if (stop_status == 0 || undo_seconds) {
        handle(SIGHUP, on_signal);
    }
    return release_hangup(L);
}

/* exit(status) */
static int exit_host(lua_State *L) { ct_host_exit(L, ct_check_byte(L, 1)); }

const luaL_Reg ct_signal_functions[] = {{"on_signal", set_handler},
                                        {"release_hangup", release_hangup},
                                        {"exit", exit_host},
                                        {NULL, NULL}};
