/* HTTP through libmicrohttpd, on our loop. Each whole request goes to Lua, and its connection is
 * suspended until Lua responds or the client leaves. */
#include <errno.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "binding/library.h"
#include "host/host.h"
#include "transport/descriptors.h"

#define SERVER "ctouch.http"

#define FUNCTIONS(X)                                                                               \
    X(MHD_start_daemon)                                                                            \
    X(MHD_stop_daemon)                                                                             \
    X(MHD_run)                                                                                     \
    X(MHD_get_timeout)                                                                             \
    X(MHD_get_daemon_info)                                                                         \
    X(MHD_get_connection_info)                                                                     \
    X(MHD_lookup_connection_value)                                                                 \
    X(MHD_suspend_connection)                                                                      \
    X(MHD_resume_connection)                                                                       \
    X(MHD_create_response_from_buffer)                                                             \
    X(MHD_add_response_header)                                                                     \
    X(MHD_queue_response)                                                                          \
    X(MHD_destroy_response)

/* The library's own timeout restarts with every byte, so a trickle would hold a place for ever. */
#define REQUEST_TIME (10 * CT_SECOND)
#define RESPONSE_TIME (30 * CT_SECOND)
/* For pages that connect together, as after a restart, to get their requests in. */
#define GRACE_TIME CT_SECOND

/* A stranger has yet to send a whole request. Strangers have a limit of their own, so that a burst
 * of them does not push out the pages that keep their connections. */
enum { STRANGERS_MAX = 64, CLIENTS_MAX = 256, SPARE_CLIENTS = 8, BACKLOG = 512 };
enum { DESCRIPTORS_SHARE = 8, RUNS_MAX = 8 };
enum { TOO_LARGE = 413, HEADERS_TOO_LARGE = 431 };
enum {
    HEADERS_MAX = 16384,
    /* The library reads into one half, and needs the other to copy and index the cookies. */
    CONNECTION_MEMORY = 4 * HEADERS_MAX,
    BODY_MAX = 4096,
    LARGE_BODY_MAX = 1 << 20,
    LARGE_BODIES_MAX = 8, /* arriving at once, since no token has been checked by then */
    LARGE_PATHS_MAX = 4,
    PATH_SIZE = 64,
    URI_MAX = 2048,
    METHOD_MAX = 16,
    CREDENTIALS_MAX = 1024
};

static struct { FUNCTIONS(CT_FUNCTION_POINTER) } mhd;

struct server {
    struct ct_state *state;
    struct MHD_Daemon *daemon;
    uv_poll_t *poll;
    /* An epoll set of the suspended connections, which the library does not watch. */
    int suspended;
    uv_poll_t *suspended_poll;
    struct ct_timer timer;
    struct ct_node clients; /* longest without a new request first */
    size_t clients_max;
    bool has_freed_a_place;
    lua_Integer handler, requests;
    char large_paths[LARGE_PATHS_MAX][PATH_SIZE];
};

struct request {
    struct ct_event event;
    lua_Integer id;
    size_t size, room;
    bool begun;
    char method[METHOD_MAX], uri[URI_MAX], credentials[CREDENTIALS_MAX], body[];
};

struct client {
    struct ct_node node; /* in no list once dismissed */
    struct ct_timer deadline;
    struct server *server;
    struct MHD_Connection *connection;
    struct request *request; /* while it arrives */
    struct MHD_Response *response;
    unsigned status;
    lua_Integer awaited; /* the request that Lua has, or 0 */
    bool has_asked, had_grace;
    bool has_hung_up; /* it will send no more, but may still read */
};

static void set_timer(struct server *server, struct ct_timer *timer, ct_time delay) {
    ct_loop_after(&server->state->loop, timer, delay);
}

static void run(struct server *server) {
    MHD_UNSIGNED_LONG_LONG ms = 0;
    ct_time delay = 0;
    for (int runs = 0; delay == 0 && runs < RUNS_MAX; runs++) {
        server->has_freed_a_place = false;
        mhd.MHD_run(server->daemon);
        /* At its limit the library stops listening, and only a further run makes it start again. */
        if (!server->has_freed_a_place) {
            bool has_timeout = mhd.MHD_get_timeout(server->daemon, &ms) == MHD_YES;
            delay = has_timeout ? (ct_time)ms * CT_MS : CT_NEVER;
        }
    }
    set_timer(server, &server->timer, delay == CT_NEVER ? delay : delay + 1);
}

static void on_timer(struct ct_timer *timer) { run(CT_CONTAINER(timer, struct server, timer)); }

static void on_ready(uv_poll_t *poll, int status, int events) {
    (void)status;
    (void)events;
    run(poll->data);
}

static int socket_of(struct MHD_Connection *connection) {
    return mhd.MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

static void shut(struct MHD_Connection *connection) { shutdown(socket_of(connection), SHUT_RDWR); }

/* Errors are always watched for. If this fails, the connection just stays until it is answered. */
static void watch(struct client *client, int operation, uint32_t events) {
    struct epoll_event event = {.events = events, .data.ptr = client};
    epoll_ctl(client->server->suspended, operation, socket_of(client->connection), &event);
}

static void resume(struct client *client) {
    struct server *server = client->server;
    client->awaited = 0;
    watch(client, EPOLL_CTL_DEL, 0);
    set_timer(server, &client->deadline, RESPONSE_TIME);
    mhd.MHD_resume_connection(client->connection);
    set_timer(server, &server->timer, 0);
}

/* A request that Lua has goes on, and its response finds no client. */
static void dismiss(struct client *client) {
    if (client->awaited) {
        resume(client);
    }
    shut(client->connection);
    ct_list_remove(&client->node);
}

/* A client that has left looks like one that has only closed its writing side, until it is sent
 * something: then it resets the connection. An urgent byte is no part of what the other reads. */
static void probe(struct client *client) {
    client->has_hung_up = true;
    watch(client, EPOLL_CTL_MOD, 0);
    (void)send(socket_of(client->connection), "\n", 1, MSG_OOB | MSG_NOSIGNAL | MSG_DONTWAIT);
}

static void on_hang_up(uv_poll_t *poll, int status, int events) {
    (void)status;
    (void)events;
    struct server *server = poll->data;
    struct epoll_event ready[CLIENTS_MAX];
    int count = epoll_wait(server->suspended, ready, CLIENTS_MAX, 0);
    for (int i = 0; i < count; i++) {
        if (ready[i].events & (EPOLLERR | EPOLLHUP)) {
            dismiss(ready[i].data.ptr);
        } else {
            probe(ready[i].data.ptr);
        }
    }
}

/* One that has hung up may have left since the probe, which nothing would show. */
static bool may_give_way(const struct client *client) {
    return !client->awaited || client->has_hung_up;
}

static bool is_stranger(const struct client *client) { return !client->has_asked; }

static bool sends_large_body(const struct client *client) {
    return client->request && client->request->room > BODY_MAX;
}

/* Keeps the clients of a kind, or all, to `most`. Slow ones cannot lock others out: the oldest
 * gives way, or else the newcomer itself. Returns whether one did. */
static bool make_room(struct server *server, bool (*is_of_kind)(const struct client *),
                      size_t most) {
    struct client *oldest = NULL;
    size_t count = 0;
    for (struct ct_node *node = server->clients.next; node != &server->clients; node = node->next) {
        struct client *client = CT_CONTAINER(node, struct client, node);
        if (!is_of_kind || is_of_kind(client)) {
            count++;
            if (!oldest && may_give_way(client)) {
                oldest = client;
            }
        }
    }
    if (count <= most || !oldest) {
        return false;
    }
    dismiss(oldest);
    return true;
}

static void admit(struct client *client) {
    struct server *server = client->server;
    size_t count = 0;
    set_timer(server, &client->deadline, GRACE_TIME);
    ct_list_append(&server->clients, &client->node);
    for (struct ct_node *node = server->clients.next; node != &server->clients; node = node->next) {
        count++;
    }
    if (count > server->clients_max && !make_room(server, is_stranger, STRANGERS_MAX)) {
        make_room(server, NULL, server->clients_max);
    }
}

static void on_deadline(struct ct_timer *timer) {
    struct client *client = CT_CONTAINER(timer, struct client, deadline);
    if (client->has_asked || client->had_grace) {
        dismiss(client);
    } else {
        client->had_grace = true;
        set_timer(client->server, timer, REQUEST_TIME - GRACE_TIME);
        make_room(client->server, is_stranger, STRANGERS_MAX);
    }
}

static void forget_request(struct client *client) {
    free(client->request);
    client->request = NULL;
    if (client->response) {
        mhd.MHD_destroy_response(client->response);
        client->response = NULL;
    }
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode change) {
    struct server *server = context;
    struct ct_timers *timers = &server->state->loop.timers;
    struct client *client =
        change == MHD_CONNECTION_NOTIFY_STARTED ? calloc(1, sizeof *client) : *slot;
    if (change != MHD_CONNECTION_NOTIFY_STARTED && client) {
        forget_request(client);
        ct_list_remove(&client->node);
        server->has_freed_a_place = true;
        ct_timer_leave(timers, &client->deadline);
        free(client);
    } else if (client && ct_timer_join(timers, &client->deadline, on_deadline)) {
        *slot = client;
        client->server = server;
        client->connection = connection;
        admit(client);
    } else {
        free(client);
        shut(connection);
    }
}

static void copy_text(char *to, size_t room, const char *text) {
    size_t size = text ? strlen(text) + 1 : 0;
    if (size > 0 && size <= room) {
        memcpy(to, text, size);
    }
}

/* Takes the URI before the library decodes it, as a name may hold a slash. */
static void *on_uri(void *context, const char *uri, struct MHD_Connection *connection) {
    (void)context;
    struct client *client =
        mhd.MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (client) {
        forget_request(client);
        client->request = calloc(1, sizeof *client->request + BODY_MAX);
    }
    if (client && client->request) {
        client->request->room = BODY_MAX;
        copy_text(client->request->uri, URI_MAX, uri);
    }
    return client;
}

static void on_completed(void *context, struct MHD_Connection *connection, void **slot,
                         enum MHD_RequestTerminationCode how) {
    (void)connection;
    (void)how;
    struct client *client = *slot;
    if (client) {
        forget_request(client);
        set_timer(context, &client->deadline, REQUEST_TIME);
    }
}

static int push_request(lua_State *L, const struct ct_event *event) {
    const struct request *request = (const struct request *)event;
    lua_pushinteger(L, request->id);
    lua_pushstring(L, request->method);
    lua_pushstring(L, request->uri);
    lua_pushstring(L, request->credentials);
    lua_pushlstring(L, request->body, request->size);
    return 5;
}

static size_t body_limit(const struct client *client) {
    const char *uri = client->request->uri;
    size_t size = strcspn(uri, "?");
    for (int i = 0; i < LARGE_PATHS_MAX; i++) {
        const char *path = client->server->large_paths[i];
        if (size > 0 && size == strlen(path) && strncmp(uri, path, size) == 0) {
            return LARGE_BODY_MAX;
        }
    }
    return BODY_MAX;
}

static enum MHD_Result refuse(struct client *client, unsigned status) {
    static const char refusal[] = "{\"error\":\"the request is too large\"}\n";
    client->status = status;
    client->response = mhd.MHD_create_response_from_buffer(sizeof refusal - 1, (void *)refusal,
                                                           MHD_RESPMEM_PERSISTENT);
    return mhd.MHD_queue_response(client->connection, status, client->response);
}

static enum MHD_Result begin_request(struct client *client, const char *method) {
    struct request *request = client->request;
    const char *length =
        mhd.MHD_lookup_connection_value(client->connection, MHD_HEADER_KIND, "Content-Length");
    const char *credentials =
        mhd.MHD_lookup_connection_value(client->connection, MHD_HEADER_KIND, "Authorization");
    const union MHD_ConnectionInfo *head =
        mhd.MHD_get_connection_info(client->connection, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);
    request->begun = true;
    copy_text(request->method, METHOD_MAX, method);
    copy_text(request->credentials, CREDENTIALS_MAX, credentials);
    if (!request->uri[0] || (length && strtoull(length, NULL, 10) > body_limit(client))) {
        return refuse(client, TOO_LARGE);
    }
    if (head && head->header_size > HEADERS_MAX + URI_MAX) {
        return refuse(client, HEADERS_TOO_LARGE);
    }
    return MHD_YES;
}

static bool add_to_body(struct client *client, const char *bytes, size_t count) {
    struct request *request = client->request;
    size_t limit = body_limit(client);
    if (count > limit - request->size) {
        return false;
    }
    if (count > request->room - request->size) {
        request = realloc(request, sizeof *request + limit);
        if (!request) {
            return false;
        }
        request->room = limit;
        client->request = request;
        ct_list_append(&client->server->clients, &client->node);
        make_room(client->server, sends_large_body, LARGE_BODIES_MAX);
    }
    memcpy(request->body + request->size, bytes, count);
    request->size += count;
    return true;
}

static void hand_to_lua(struct client *client) {
    struct server *server = client->server;
    struct request *request = client->request;
    client->request = NULL;
    client->has_asked = true;
    client->awaited = request->id = ++server->requests;
    request->event = (struct ct_event){.push = push_request, .handler = server->handler};
    ct_event_post(server->state, &request->event);
    ct_list_append(&server->clients, &client->node);
    set_timer(server, &client->deadline, CT_NEVER);
    mhd.MHD_suspend_connection(client->connection);
    watch(client, EPOLL_CTL_ADD, EPOLLRDHUP);
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *bytes, size_t *count, void **slot) {
    (void)context;
    (void)path;
    (void)version;
    struct client *client = *slot;
    if (client && client->response) {
        return mhd.MHD_queue_response(connection, client->status, client->response);
    }
    struct request *request = client && client->node.next ? client->request : NULL;
    if (!request) {
        return MHD_NO;
    }
    if (!request->begun) {
        return begin_request(client, method);
    }
    if (*count == 0) {
        hand_to_lua(client);
    } else if (!add_to_body(client, bytes, *count)) {
        return MHD_NO;
    }
    *count = 0;
    return MHD_YES;
}

/* server:respond(id, status, body, { name, value, name, value, ... }) */
static int server_respond(lua_State *L) {
    struct server *server = luaL_checkudata(L, 1, SERVER);
    lua_Integer id = luaL_checkinteger(L, 2);
    unsigned status = (unsigned)luaL_checkinteger(L, 3);
    size_t size = 0;
    const char *body = luaL_checklstring(L, 4, &size);
    luaL_checktype(L, 5, LUA_TTABLE);
    for (struct ct_node *node = server->clients.next; node != &server->clients; node = node->next) {
        struct client *client = CT_CONTAINER(node, struct client, node);
        if (client->awaited != id) {
            continue;
        }
        client->status = status;
        client->response =
            mhd.MHD_create_response_from_buffer(size, (void *)body, MHD_RESPMEM_MUST_COPY);
        for (lua_Integer i = 1; client->response && lua_rawgeti(L, 5, i) == LUA_TSTRING; i += 2) {
            lua_rawgeti(L, 5, i + 1);
            mhd.MHD_add_response_header(client->response, lua_tostring(L, -2), lua_tostring(L, -1));
            lua_pop(L, 2);
        }
        resume(client);
    }
    return 0;
}

static int server_close(lua_State *L) {
    struct server *server = luaL_checkudata(L, 1, SERVER);
    if (server->poll) {
        ct_handle_discard((uv_handle_t *)server->poll);
        server->poll = NULL;
    }
    if (server->suspended_poll) {
        ct_handle_discard((uv_handle_t *)server->suspended_poll);
        server->suspended_poll = NULL;
    }
    if (server->daemon) {
        for (struct ct_node *node = server->clients.next; node != &server->clients;
             node = node->next) {
            if (CT_CONTAINER(node, struct client, node)->awaited) {
                resume(CT_CONTAINER(node, struct client, node));
            }
        }
        mhd.MHD_run(server->daemon); /* sends what has been answered */
        mhd.MHD_stop_daemon(server->daemon);
        server->daemon = NULL;
    }
    if (server->suspended >= 0) {
        close(server->suspended);
        server->suspended = -1;
    }
    ct_timer_leave(&server->state->loop.timers, &server->timer);
    ct_handler_drop(L, server->handler);
    return 0;
}

/* Returns the socket and stores its port in `address`, or returns -1 with errno set. */
static int listen_on(union ct_address *address) {
    int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int on = 1;
    socklen_t size = sizeof *address;
    if (fd >= 0 && (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
                    bind(fd, &address->any, size) != 0 || listen(fd, BACKLOG) != 0 ||
                    getsockname(fd, &address->any, &size) != 0)) {
        int error = errno;
        close(fd);
        errno = error;
        return -1;
    }
    return fd;
}

static bool start_poll(struct server *server, uv_poll_t **slot, int fd, uv_poll_cb on_readable) {
    uv_poll_t *poll = malloc(sizeof *poll);
    if (!poll || uv_poll_init(&server->state->loop.uv, poll, fd) != 0) {
        free(poll);
        return false;
    }
    *slot = poll;
    poll->data = server;
    return uv_poll_start(poll, UV_READABLE, on_readable) == 0;
}

static bool start(struct server *server, int fd) {
    struct ct_loop *loop = &server->state->loop;
    server->daemon = mhd.MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, on_request, server,
        MHD_OPTION_LISTEN_SOCKET, fd, MHD_OPTION_CONNECTION_LIMIT,
        (unsigned)(server->clients_max + SPARE_CLIENTS), MHD_OPTION_CONNECTION_MEMORY_LIMIT,
        (size_t)CONNECTION_MEMORY, MHD_OPTION_NOTIFY_CONNECTION, on_connection, server,
        MHD_OPTION_URI_LOG_CALLBACK, on_uri, server, MHD_OPTION_NOTIFY_COMPLETED, on_completed,
        server, MHD_OPTION_END);
    server->suspended = epoll_create1(EPOLL_CLOEXEC);
    if (!server->daemon || server->suspended < 0 ||
        !ct_timer_join(&loop->timers, &server->timer, on_timer)) {
        return false;
    }
    int events = mhd.MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    set_timer(server, &server->timer, 0);
    return start_poll(server, &server->poll, events, on_ready) &&
           start_poll(server, &server->suspended_poll, server->suspended, on_hang_up);
}

/* The displays' connections leave only a share of the descriptors. */
static size_t affordable_clients(void) {
    size_t share = ct_descriptor_limit() / DESCRIPTORS_SHARE;
    if (share < STRANGERS_MAX) {
        return STRANGERS_MAX;
    }
    return share < CLIENTS_MAX ? share : CLIENTS_MAX;
}

/* serve_http(address, port, handler, large_path...) --> server, port | nil, message
 * Calls handler(id, method, uri, authorization, body). Only those paths take a large body. */
static int serve_http(lua_State *L) {
    static const char *const names[] = {FUNCTIONS(CT_FUNCTION_NAME) NULL};
    static const luaL_Reg methods[] = {
        {"respond", server_respond}, {"close", server_close}, {NULL, NULL}};
    union ct_address address = ct_check_address(L, 1);
    struct ct_state *state = ct_state_get(L);
    int path_count = lua_gettop(L) - 3;
    luaL_argcheck(L, path_count <= LARGE_PATHS_MAX, 4, "too many paths");
    ct_library_load(L, CT_MHD_SONAME, "libmicrohttpd12", names, &mhd);
    struct server *server = ct_object_new(L, sizeof *server, SERVER, methods);
    server->state = state;
    server->suspended = -1;
    server->clients_max = affordable_clients();
    for (int i = 0; i < path_count; i++) {
        copy_text(server->large_paths[i], PATH_SIZE, luaL_checkstring(L, 4 + i));
    }
    ct_list_init(&server->clients);
    server->handler = ct_handler_add(L, state, 3);
    int fd = listen_on(&address);
    if (fd < 0 || !start(server, fd)) {
        return ct_push_failure(L, fd < 0 ? strerror(errno) : "libmicrohttpd does not start");
    }
    lua_pushinteger(L, ntohs(address.v4.sin_port));
    return 2;
}

const luaL_Reg ct_http_functions[] = {{"serve_http", serve_http}, {NULL, NULL}};
