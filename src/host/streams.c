/* Sockets for the simulate command and the control socket, and news of the folder that it is in.
 * Failures come back as nil, message.
 * A server calls handler("connection"); a stream calls handler("data", bytes), then
 * handler("closed", why), with "" for an orderly end. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/host.h"

#define STREAM "ctouch.stream"

enum kind { TCP, UNIX, WATCH };

enum { BACKLOG = 64, QUEUED_MAX = 4 << 20 };

union socket {
    uv_handle_t handle;
    uv_stream_t stream;
    uv_tcp_t tcp;
    uv_pipe_t pipe;
    uv_fs_event_t watch;
};

struct stream {
    struct ct_state *state;
    union socket *socket; /* NULL once closed */
    lua_Integer handler;
};

struct write {
    uv_write_t request;
    char bytes[];
};

static void tell(const struct stream *stream, const char *kind, const char *text) {
    ct_event_post_bytes(stream->state, stream->handler, false, kind, text, strlen(text));
}

static void on_read(uv_stream_t *source, ssize_t count, const uv_buf_t *buffer) {
    const struct stream *stream = source->data;
    if (count > 0) {
        ct_event_post_bytes(stream->state, stream->handler, false, "data", buffer->base,
                            (size_t)count);
    } else if (count < 0) {
        uv_read_stop(source);
        tell(stream, "closed", count == UV_EOF ? "" : uv_strerror((int)count));
    }
}

static void on_connection(uv_stream_t *server, int status) {
    if (status == 0) {
        tell(server->data, "connection", "");
    }
}

static void on_connect(uv_connect_t *request, int status) {
    const struct stream *stream = request->handle->data;
    if (stream &&
        (status < 0 || (status = uv_read_start(request->handle, ct_lend_buffer, on_read)) < 0)) {
        tell(stream, "closed", uv_err_name(status));
    }
    free(request);
}

static void on_written(uv_write_t *request, int status) {
    (void)status; /* the read side reports a broken connection */
    free(request);
}

static struct stream *check_stream(lua_State *L) {
    struct stream *stream = luaL_checkudata(L, 1, STREAM);
    luaL_argcheck(L, stream->socket, 1, "the stream is closed");
    return stream;
}

/* stream:write(bytes) --> false if it is broken, or its reader is too far behind */
static int stream_write(lua_State *L) {
    uv_stream_t *target = &check_stream(L)->socket->stream;
    size_t size = 0;
    const char *bytes = luaL_checklstring(L, 2, &size);
    bool fits = uv_stream_get_write_queue_size(target) <= QUEUED_MAX;
    struct write *write = fits ? malloc(sizeof *write + size) : NULL;
    bool queued = false;
    if (write) {
        uv_buf_t buffer = uv_buf_init(memcpy(write->bytes, bytes, size), (unsigned)size);
        queued = uv_write(&write->request, target, &buffer, 1, on_written) == 0;
    }
    if (!queued) {
        free(write);
    }
    lua_pushboolean(L, queued);
    return 1;
}

/* server:port() --> the TCP port that it listens on */
static int stream_port(lua_State *L) {
    union ct_address address = {0};
    int size = sizeof address;
    uv_tcp_getsockname(&check_stream(L)->socket->tcp, &address.any, &size);
    lua_pushinteger(L, ntohs(address.v4.sin_port));
    return 1;
}

static int stream_close(lua_State *L) {
    struct stream *stream = luaL_checkudata(L, 1, STREAM);
    if (stream->socket) {
        ct_handle_discard(&stream->socket->handle);
        stream->socket = NULL;
    }
    ct_handler_drop(L, stream->handler);
    return 0;
}

static int stream_accept(lua_State *L);

/* Pushes a stream whose handler is the last argument. */
static struct stream *stream_new(lua_State *L, enum kind kind) {
    static const luaL_Reg methods[] = {{"accept", stream_accept},
                                       {"write", stream_write},
                                       {"port", stream_port},
                                       {"close", stream_close},
                                       {NULL, NULL}};
    int handler = lua_gettop(L);
    struct stream *stream = ct_object_new(L, sizeof *stream, STREAM, methods);
    stream->state = ct_state_get(L);
    stream->handler = ct_handler_add(L, stream->state, handler);
    stream->socket = malloc(sizeof *stream->socket);
    if (!stream->socket) {
        luaL_error(L, "out of memory");
        return stream;
    }
    if (kind == WATCH) {
        uv_fs_event_init(&stream->state->loop.uv, &stream->socket->watch);
    } else if (kind == TCP) {
        uv_tcp_init(&stream->state->loop.uv, &stream->socket->tcp);
    } else {
        uv_pipe_init(&stream->state->loop.uv, &stream->socket->pipe, 0);
    }
    stream->socket->handle.data = stream;
    return stream;
}

static int stream_or_failure(lua_State *L, int status) {
    return status < 0 ? ct_push_failure(L, uv_strerror(status)) : 1;
}

/* server:accept(handler) --> stream */
static int stream_accept(lua_State *L) {
    union socket *server = check_stream(L)->socket;
    uv_stream_t *client =
        &stream_new(L, server->handle.type == UV_TCP ? TCP : UNIX)->socket->stream;
    int status = uv_accept(&server->stream, client);
    return stream_or_failure(L,
                             status < 0 ? status : uv_read_start(client, ct_lend_buffer, on_read));
}

/* listen_tcp(address, port, handler) --> server */
static int listen_tcp(lua_State *L) {
    union ct_address address = ct_check_address(L, 1);
    union socket *server = stream_new(L, TCP)->socket;
    int status = uv_tcp_bind(&server->tcp, &address.any, 0);
    return stream_or_failure(L, status < 0 ? status
                                           : uv_listen(&server->stream, BACKLOG, on_connection));
}

/* listen_unix(path, handler) --> server, which only this user can reach */
static int listen_unix(lua_State *L) {
    const char *path = ct_check_text(L, 1);
    union socket *server = stream_new(L, UNIX)->socket;
    mode_t mask = umask(S_IXUSR | S_IRWXG | S_IRWXO);
    int status = uv_pipe_bind(&server->pipe, path);
    umask(mask);
    return stream_or_failure(L, status < 0 ? status
                                           : uv_listen(&server->stream, BACKLOG, on_connection));
}

/* connect_unix(path, handler) --> stream. If it fails, it is "closed" with the errno's name. */
static int connect_unix(lua_State *L) {
    const char *path = ct_check_text(L, 1);
    union socket *client = stream_new(L, UNIX)->socket;
    uv_connect_t *request = malloc(sizeof *request);
    if (!request) {
        return luaL_error(L, "out of memory");
    }
    uv_pipe_connect(request, &client->pipe, path, on_connect);
    return 1;
}

static void on_change(uv_fs_event_t *watch, const char *name, int events, int status) {
    (void)name;
    (void)status;
    if (watch->data && (events & UV_RENAME)) {
        tell(watch->data, "changed", "");
    }
}

/* watch_folder(path, handler) --> watch, which can only be closed. Calls handler("changed") when
 * the folder moves, or a name in it comes or goes. */
static int watch_folder(lua_State *L) {
    const char *path = ct_check_text(L, 1);
    uv_fs_event_t *watch = &stream_new(L, WATCH)->socket->watch;
    return stream_or_failure(L, uv_fs_event_start(watch, on_change, path, 0));
}

const luaL_Reg ct_stream_functions[] = {{"watch_folder", watch_folder},
                                        {"listen_tcp", listen_tcp},
                                        {"listen_unix", listen_unix},
                                        {"connect_unix", connect_unix},
                                        {NULL, NULL}};
