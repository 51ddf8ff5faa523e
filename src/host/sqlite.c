/* SQLite, loaded on demand. Each batch of statements is one transaction on a thread of its own, so
 * that neither the disk nor another process's lock holds up the loop. */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "binding/library.h"
#include "host/host.h"

#define DATABASE "ctouch.database"
#define FUNCTIONS(X)                                                                               \
    X(sqlite3_open_v2)                                                                             \
    X(sqlite3_close)                                                                               \
    X(sqlite3_busy_timeout)                                                                        \
    X(sqlite3_exec)                                                                                \
    X(sqlite3_errmsg)                                                                              \
    X(sqlite3_errstr)                                                                              \
    X(sqlite3_prepare_v2)                                                                          \
    X(sqlite3_finalize)                                                                            \
    X(sqlite3_reset)                                                                               \
    X(sqlite3_step)                                                                                \
    X(sqlite3_bind_parameter_count)                                                                \
    X(sqlite3_bind_int64)                                                                          \
    X(sqlite3_bind_text)                                                                           \
    X(sqlite3_column_count) X(sqlite3_column_type) X(sqlite3_column_int64) X(sqlite3_column_text)

enum { LOCK_MS = 3000, CLOSE_MS = 200, VALUES_MAX = 1 << 22, MESSAGE_MAX = 200 };

static struct { FUNCTIONS(CT_FUNCTION_POINTER) } sql;
static void *library;

/* An integer, unless it has text. */
struct value {
    char *text;
    sqlite3_int64 number;
};

struct values {
    struct value *at;
    size_t count, room;
};

/* The thread's alone while `is_busy`. */
struct database {
    sqlite3 *connection;
    char *path;
    struct values given; /* for each statement: its text, the count of its parameters, and those */
    struct values found; /* for each statement: the count of its values, and those */
    pthread_t thread;
    int done; /* an eventfd */
    int code;
    bool is_busy, writes;
    char message[MESSAGE_MAX];
};

static bool add(struct values *values, const char *text, sqlite3_int64 number) {
    if (values->count == values->room) {
        size_t room = values->room ? values->room * 2 : 64;
        struct value *more = room <= VALUES_MAX ? realloc(values->at, room * sizeof *more) : NULL;
        if (!more) {
            return false;
        }
        values->at = more;
        values->room = room;
    }
    char *copy = text ? strdup(text) : NULL;
    values->at[values->count++] = (struct value){copy, number};
    return copy || !text;
}

static void clear(struct values *values) {
    for (size_t i = 0; i < values->count; i++) {
        free(values->at[i].text);
    }
    free(values->at);
    *values = (struct values){0};
}

static int collect_rows(sqlite3_stmt *statement, struct values *found) {
    int columns = sql.sqlite3_column_count(statement);
    int code = SQLITE_OK;
    while ((code = sql.sqlite3_step(statement)) == SQLITE_ROW) {
        for (int i = 0; i < columns; i++) {
            bool added = sql.sqlite3_column_type(statement, i) == SQLITE_TEXT
                             ? add(found, (const char *)sql.sqlite3_column_text(statement, i), 0)
                             : add(found, NULL, sql.sqlite3_column_int64(statement, i));
            if (!added) {
                return SQLITE_NOMEM;
            }
        }
    }
    return code == SQLITE_DONE ? sql.sqlite3_reset(statement) : code;
}

/* Runs it once for each set of parameters. */
static int run_statement(sqlite3_stmt *statement, const struct value *parameters, size_t count,
                         struct values *found) {
    size_t each = (size_t)sql.sqlite3_bind_parameter_count(statement);
    size_t head = found->count;
    int code = !add(found, NULL, 0) ? SQLITE_NOMEM
               : each               ? SQLITE_OK
                                    : collect_rows(statement, found);
    if (each ? count % each : count) {
        return SQLITE_RANGE;
    }
    for (size_t i = 0; i < count && code == SQLITE_OK; i++) {
        int place = (int)(i % each) + 1;
        code = parameters[i].text
                   ? sql.sqlite3_bind_text(statement, place, parameters[i].text, -1, SQLITE_STATIC)
                   : sql.sqlite3_bind_int64(statement, place, parameters[i].number);
        if (code == SQLITE_OK && (size_t)place == each) {
            code = collect_rows(statement, found);
        }
    }
    if (code == SQLITE_OK) {
        found->at[head].number = (sqlite3_int64)(found->count - head - 1);
    }
    return code;
}

static int execute(struct database *self, const char *text) {
    return sql.sqlite3_exec(self->connection, text, NULL, NULL, NULL);
}

/* A reader opens it for writing too, if it may, to roll back what a killed host left. */
static int open_connection(struct database *self) {
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOFOLLOW | SQLITE_OPEN_NOMUTEX;
    int code = sql.sqlite3_open_v2(self->path, &self->connection, flags, NULL);
    if (code == SQLITE_OK) {
        sql.sqlite3_busy_timeout(self->connection, LOCK_MS);
        code = execute(self, "PRAGMA trusted_schema = OFF");
    }
    return code;
}

static void note_failure(struct database *self, int code) {
    if (code != SQLITE_OK && self->code == SQLITE_OK) {
        bool is_ours = code == SQLITE_NOMEM || code == SQLITE_RANGE;
        self->code = code;
        (void)snprintf(self->message, sizeof self->message, "%s",
                       is_ours ? sql.sqlite3_errstr(code) : sql.sqlite3_errmsg(self->connection));
    }
}

static void *run_batch(void *argument) {
    struct database *self = argument;
    self->code = SQLITE_OK;
    note_failure(self, self->connection ? SQLITE_OK : open_connection(self));
    if (self->code == SQLITE_OK) {
        note_failure(self, execute(self, self->writes ? "BEGIN IMMEDIATE" : "BEGIN"));
    }
    for (size_t i = 0; i < self->given.count && self->code == SQLITE_OK;) {
        const struct value *head = &self->given.at[i];
        size_t count = (size_t)head[1].number;
        sqlite3_stmt *statement = NULL;
        int code = sql.sqlite3_prepare_v2(self->connection, head->text, -1, &statement, NULL);
        note_failure(self, code == SQLITE_OK
                               ? run_statement(statement, head + 2, count, &self->found)
                               : code);
        sql.sqlite3_finalize(statement);
        i += 2 + count;
    }
    if (self->code == SQLITE_OK) {
        note_failure(self, execute(self, "COMMIT"));
    }
    if (self->code != SQLITE_OK) { /* which rolls back */
        sql.sqlite3_close(self->connection);
        self->connection = NULL;
    }
    eventfd_write(self->done, 1);
    return NULL;
}

static bool await_batch(struct database *self, int ms) {
    struct pollfd done = {.fd = self->done, .events = POLLIN};
    eventfd_t count = 0;
    int ready = 0;
    while ((ready = poll(&done, 1, ms)) < 0 && errno == EINTR) {
        ms /= 2;
    }
    if (ready == 1 && eventfd_read(self->done, &count) == 0) {
        pthread_join(self->thread, NULL);
        self->is_busy = false;
    }
    return !self->is_busy;
}

static struct database *check_database(lua_State *L) {
    struct database *self = *(struct database **)luaL_checkudata(L, 1, DATABASE);
    luaL_argcheck(L, self, 1, "closed");
    return self;
}

static void take_value(lua_State *L, struct values *given) {
    bool added = lua_type(L, -1) == LUA_TSTRING ? add(given, lua_tostring(L, -1), 0)
                                                : add(given, NULL, luaL_checkinteger(L, -1));
    luaL_argcheck(L, added, 2, "too large");
    lua_pop(L, 1);
}

/* database:start({ { sql, parameters? }... }, writes) --> true, or nil and why not.
 * Parameters are integers and text, in one flat list however often the statement is to run. */
static int database_start(lua_State *L) {
    struct database *self = check_database(L);
    luaL_argcheck(L, !self->is_busy, 1, "busy");
    luaL_checktype(L, 2, LUA_TTABLE);
    self->writes = lua_toboolean(L, 3);
    clear(&self->given);
    clear(&self->found);
    for (lua_Integer i = 1; lua_geti(L, 2, i) == LUA_TTABLE; i++) {
        luaL_argcheck(L, lua_geti(L, -1, 1) == LUA_TSTRING, 2, "a statement needs its text");
        take_value(L, &self->given);
        lua_Integer count = lua_geti(L, -1, 2) == LUA_TTABLE ? luaL_len(L, -1) : 0;
        lua_pushinteger(L, count);
        take_value(L, &self->given);
        for (lua_Integer at = 1; at <= count; at++) {
            lua_geti(L, -1, at);
            take_value(L, &self->given);
        }
        lua_pop(L, 2);
    }
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    errno = pthread_create(&self->thread, NULL, run_batch, self);
    self->is_busy = errno == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return luaL_fileresult(L, self->is_busy, NULL);
}

/* database:finish(ms) --> a flat list of values for each statement, with 0 for NULL; false if it
 * is still running after that wait; or nil, why not, and whether the file is damaged. */
static int database_finish(lua_State *L) {
    struct database *self = check_database(L);
    luaL_argcheck(L, self->is_busy, 1, "not started");
    if (!await_batch(self, (int)luaL_checkinteger(L, 2))) {
        lua_pushboolean(L, false);
        return 1;
    }
    if (self->code != SQLITE_OK) {
        ct_push_failure(L, self->message);
        lua_pushboolean(L, self->code == SQLITE_CORRUPT || self->code == SQLITE_NOTADB ||
                               self->code == SQLITE_ERROR);
        return 3;
    }
    lua_newtable(L);
    for (size_t i = 0; i < self->found.count;) {
        int count = (int)self->found.at[i++].number;
        lua_createtable(L, count, 0);
        for (int place = 1; place <= count; place++) {
            const struct value *value = &self->found.at[i++];
            if (value->text) {
                lua_pushstring(L, value->text);
            } else {
                lua_pushinteger(L, value->number);
            }
            lua_rawseti(L, -2, place);
        }
        lua_rawseti(L, -2, luaL_len(L, -2) + 1);
    }
    clear(&self->found);
    return 1;
}

/* A thread that is stuck on the disk keeps what it has. */
static int database_close(lua_State *L) {
    struct database **handle = luaL_checkudata(L, 1, DATABASE);
    struct database *self = *handle;
    *handle = NULL;
    if (self && self->is_busy && !await_batch(self, CLOSE_MS)) {
        pthread_detach(self->thread);
    } else if (self) {
        sql.sqlite3_close(self->connection);
        clear(&self->given);
        clear(&self->found);
        if (self->done >= 0) {
            close(self->done);
        }
        free(self->path);
        free(self);
    }
    return 0;
}

/* open_database(path) --> database. The file must exist by the first batch, and its path hold no
 * link. Raises without SQLite. */
static int open_database(lua_State *L) {
    static const char *const names[] = {FUNCTIONS(CT_FUNCTION_NAME) NULL};
    static const luaL_Reg methods[] = {{"start", database_start},
                                       {"finish", database_finish},
                                       {"close", database_close},
                                       {NULL, NULL}};
    const char *path = ct_check_text(L, 1);
    if (!library) {
        library = ct_library_load(L, CT_SQLITE_SONAME, "libsqlite3-0", names, &sql);
    }
    struct database **handle = ct_object_new(L, sizeof(struct database *), DATABASE, methods);
    struct database *self = *handle = calloc(1, sizeof *self);
    if (self) {
        self->path = strdup(path);
        self->done = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    }
    return self && self->path && self->done >= 0 ? 1 : luaL_error(L, "%s", strerror(errno));
}

const luaL_Reg ct_sqlite_functions[] = {{"open_database", open_database}, {NULL, NULL}};
