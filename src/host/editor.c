/* Line editing and history for the prompt, by libedit. Lua does the waiting, so tasks go on. */
#include <histedit.h>
#include <locale.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>
#include <wchar.h>

#include "binding/library.h"
#include "host/host.h"

#define FUNCTIONS(X) X(el_init) X(el_set) X(el_source) X(el_gets) X(history_init) X(history)

enum { HISTORY_LINES = 500, HISTORY_LINE_MAX = 4096, WAIT_ARGUMENT = 2 };

/* These may end or stop the process without running its exit handlers. */
static const int SIGNALS[] = {SIGINT, SIGALRM, SIGQUIT, SIGTSTP};
enum { SIGNAL_COUNT = sizeof SIGNALS / sizeof *SIGNALS };

static struct { FUNCTIONS(CT_FUNCTION_POINTER) } edit;
static EditLine *editor;
static History *past;
static locale_t utf8; /* for libedit alone: Lua's patterns must not change */
static const char *prompt;
static lua_State *reader;
static bool wait_raised;
static struct termios cooked;
static struct sigaction outer[SIGNAL_COUNT];
static volatile sig_atomic_t editing;

static void restore_terminal(void) {
    if (editing) {
        tcsetattr(STDIN_FILENO, TCSANOW, &cooked);
    }
}

/* Passes the signal on with the terminal as it was found. */
static void on_signal(int number) {
    struct termios raw;
    struct sigaction own;
    bool resumes = number == SIGTSTP && tcgetattr(STDIN_FILENO, &raw) == 0;
    restore_terminal();
    for (size_t i = 0; i < SIGNAL_COUNT; i++) {
        if (SIGNALS[i] == number) {
            sigaction(number, &outer[i], &own);
            (void)raise(number);
            sigaction(number, &own, NULL);
        }
    }
    if (resumes) {
        tcsetattr(STDIN_FILENO, TCSANOW, &raw);
    }
}

static void begin_editing(void) {
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART | SA_NODEFER};
    editing = tcgetattr(STDIN_FILENO, &cooked) == 0;
    for (size_t i = 0; i < SIGNAL_COUNT; i++) {
        sigaction(SIGNALS[i], &action, &outer[i]);
    }
}

static void end_editing(void) {
    restore_terminal();
    editing = false;
    for (size_t i = 0; i < SIGNAL_COUNT; i++) {
        sigaction(SIGNALS[i], &outer[i], NULL);
    }
}

static const char *give_prompt(EditLine *unused) {
    (void)unused;
    return prompt;
}

/* An error stays on the stack until libedit has returned. */
static bool wait_for_input(void) {
    if (!wait_raised) {
        uselocale(LC_GLOBAL_LOCALE);
        lua_pushvalue(reader, WAIT_ARGUMENT);
        wait_raised = lua_pcall(reader, 0, 0, 0) != LUA_OK;
        uselocale(utf8);
    }
    return !wait_raised;
}

static int read_character(EditLine *unused, wchar_t *character) {
    (void)unused;
    mbstate_t state = {0};
    char byte = 0;
    while (wait_for_input() && read(STDIN_FILENO, &byte, 1) == 1) {
        size_t length = mbrtowc(character, &byte, 1, &state);
        if (length <= 1) {
            return 1;
        }
        if (length == (size_t)-1) {
            state = (mbstate_t){0};
        }
    }
    return 0;
}

/* open_editor(history_path?). Raises without libedit. */
static int open_editor(lua_State *L) {
    static const char *const names[] = {FUNCTIONS(CT_FUNCTION_NAME) NULL};
    const char *path = luaL_optstring(L, 1, NULL);
    HistEvent event;
    ct_library_load(L, CT_EDIT_SONAME, "libedit2", names, &edit);
    utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    uselocale(utf8);
    past = edit.history_init();
    editor = past && atexit(restore_terminal) == 0
                 ? edit.el_init("ctouch-run", stdin, stderr, stderr)
                 : NULL;
    if (editor) {
        edit.history(past, &event, H_SETSIZE, HISTORY_LINES);
        edit.history(past, &event, H_SETUNIQUE, 1);
        if (path) {
            edit.history(past, &event, H_LOAD, path);
        }
        edit.el_set(editor, EL_EDITOR, "emacs");
        edit.el_set(editor, EL_HIST, edit.history, past);
        edit.el_set(editor, EL_PROMPT, give_prompt);
        edit.el_set(editor, EL_GETCFN, read_character);
        edit.el_set(editor, EL_BIND, "^R", "em-inc-search-prev", NULL);
        edit.el_set(editor, EL_BIND, "^W", "ed-delete-prev-word", NULL);
        edit.el_set(editor, EL_BIND, "\033[3~", "ed-delete-next-char", NULL);
        edit.el_source(editor, NULL);
    }
    uselocale(LC_GLOBAL_LOCALE);
    return editor ? 0 : luaL_error(L, "cannot start the line editor");
}

/* edit_line(prompt, wait, history_path?) --> the line, or nil at the end of the input.
 * wait() returns when stdin can be read. */
static int edit_line(lua_State *L) {
    const char *shown = luaL_checkstring(L, 1);
    const char *path = luaL_optstring(L, 3, NULL);
    luaL_checktype(L, WAIT_ARGUMENT, LUA_TFUNCTION);
    luaL_argcheck(L, editor && !editing, 1, "the editor is not ready");
    prompt = shown;
    reader = L;
    wait_raised = false;
    int count = 0;
    uselocale(utf8);
    begin_editing();
    const char *line = edit.el_gets(editor, &count);
    end_editing();
    size_t length = line ? strlen(line) : 0;
    length -= length > 0 && line[length - 1] == '\n';
    if (length > 0 && length <= HISTORY_LINE_MAX) {
        char entry[HISTORY_LINE_MAX + 1];
        HistEvent event;
        (void)snprintf(entry, sizeof entry, "%.*s", (int)length, line);
        edit.history(past, &event, H_ENTER, entry);
        if (path) {
            edit.history(past, &event, H_SAVE, path);
        }
    }
    uselocale(LC_GLOBAL_LOCALE);
    if (wait_raised) {
        return lua_error(L);
    }
    if (line) {
        lua_pushlstring(L, line, length);
    } else {
        lua_pushnil(L);
    }
    return 1;
}

const luaL_Reg ct_editor_functions[] = {
    {"open_editor", open_editor}, {"edit_line", edit_line}, {NULL, NULL}};
