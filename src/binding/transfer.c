/* One exchange with a web or mail server, through libcurl on the loop. */
#define CURL_DISABLE_TYPECHECK
#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>

#include "binding/binding.h"
#include "binding/library.h"

#define TRANSFER "ctouch.transfer"

/* clang-format off */
#define FUNCTIONS(X) \
    X(curl_global_init) X(curl_easy_init) X(curl_easy_setopt) X(curl_easy_getinfo) \
    X(curl_easy_strerror) X(curl_easy_cleanup) X(curl_multi_init) X(curl_multi_setopt) \
    X(curl_multi_add_handle) X(curl_multi_remove_handle) X(curl_multi_assign) \
    X(curl_multi_socket_action) X(curl_multi_info_read) X(curl_multi_cleanup) \
    X(curl_slist_append) X(curl_slist_free_all)
/* clang-format on */

static struct { FUNCTIONS(CT_FUNCTION_POINTER) } curl;

enum { HEAD_MAX = 256 << 10 };

struct buffer {
    char *bytes;
    size_t count, capacity, limit;
    bool overflowed;
};

struct transfer {
    struct ct_state *state; /* set while it is under way */
    CURLM *multi;
    CURL *easy;
    struct curl_slist *headers, *recipients;
    uv_timer_t *timer;
    struct ct_node watches;
    struct buffer head, body, upload;
    size_t uploaded;
    lua_Integer handler;
    CURLcode result;
    long status, proxy_status, redirects;
    bool started;
};

struct watch {
    uv_poll_t poll; /* first, as ct_handle_discard frees it */
    struct ct_node node;
    curl_socket_t socket;
};

static void load_library(lua_State *L) {
    static const char *const names[] = {FUNCTIONS(CT_FUNCTION_NAME) NULL};
    static bool loaded;
    if (!loaded) {
        ct_library_load(L, CT_CURL_SONAME, "libcurl4", names, &curl);
        if (curl.curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
            luaL_error(L, "libcurl cannot start");
        }
        loaded = true;
    }
}

/* The limit is kept here, because libcurl's own does not count what gzip unpacks to. */
static size_t append(char *bytes, size_t size, size_t count, void *to) {
    struct buffer *buffer = to;
    count *= size;
    if (count > buffer->limit - buffer->count) {
        buffer->overflowed = true;
        return 0;
    }
    if (buffer->count + count >= buffer->capacity) {
        size_t capacity = 2 * (buffer->count + count) + 1;
        char *grown = realloc(buffer->bytes, capacity);
        if (!grown) {
            return 0;
        }
        buffer->bytes = grown;
        buffer->capacity = capacity;
    }
    memcpy(buffer->bytes + buffer->count, bytes, count);
    buffer->count += count;
    return count;
}

static size_t read_upload(char *to, size_t size, size_t count, void *owner) {
    struct transfer *self = owner;
    size_t left = self->upload.count - self->uploaded;
    count = size * count < left ? size * count : left;
    memcpy(to, self->upload.bytes + self->uploaded, count);
    self->uploaded += count;
    return count;
}

static void unwatch(struct watch *watch) {
    ct_list_remove(&watch->node);
    ct_handle_discard((uv_handle_t *)&watch->poll);
}

/* Gives back all but the answer. */
static void release(struct transfer *self) {
    if (!self->state) {
        return;
    }
    curl.curl_multi_remove_handle(self->multi, self->easy);
    curl.curl_easy_cleanup(self->easy);
    curl.curl_multi_cleanup(self->multi);
    curl.curl_slist_free_all(self->headers);
    curl.curl_slist_free_all(self->recipients);
    while (!ct_list_is_empty(&self->watches)) {
        unwatch(CT_CONTAINER(self->watches.next, struct watch, node));
    }
    if (self->timer) {
        ct_handle_discard((uv_handle_t *)self->timer);
    }
    self->state->loop.real_waits -= self->started;
    self->state = NULL;
}

static void advance(struct transfer *self, curl_socket_t socket, int ready) {
    int left = 0;
    CURLMcode broken = curl.curl_multi_socket_action(self->multi, socket, ready, &left);
    const CURLMsg *message = curl.curl_multi_info_read(self->multi, &left);
    if (message || broken) {
        self->result = message ? message->data.result : CURLE_OUT_OF_MEMORY;
        curl.curl_easy_getinfo(self->easy, CURLINFO_RESPONSE_CODE, &self->status);
        curl.curl_easy_getinfo(self->easy, CURLINFO_HTTP_CONNECTCODE, &self->proxy_status);
        curl.curl_easy_getinfo(self->easy, CURLINFO_REDIRECT_COUNT, &self->redirects);
        ct_event_post_bytes(self->state, self->handler, true, "ended", "", 0);
        release(self);
    }
}

static void on_ready(uv_poll_t *poll, int status, int events) {
    int ready = (events & UV_READABLE ? CURL_CSELECT_IN : 0) |
                (events & UV_WRITABLE ? CURL_CSELECT_OUT : 0);
    advance(poll->data, ((struct watch *)poll)->socket, status < 0 ? CURL_CSELECT_ERR : ready);
}

static void on_timer(uv_timer_t *timer) { advance(timer->data, CURL_SOCKET_TIMEOUT, 0); }

static int set_watch(CURL *easy, curl_socket_t socket, int what, void *owner, void *assigned) {
    struct transfer *self = owner;
    struct watch *watch = assigned;
    (void)easy;
    if (what == CURL_POLL_REMOVE) {
        if (watch) {
            unwatch(watch);
        }
        return 0;
    }
    if (!watch) {
        watch = calloc(1, sizeof *watch);
        if (!watch || uv_poll_init_socket(&self->state->loop.uv, &watch->poll, socket)) {
            free(watch);
            return -1;
        }
        watch->poll.data = self;
        watch->socket = socket;
        ct_list_append(&self->watches, &watch->node);
        curl.curl_multi_assign(self->multi, socket, watch);
    }
    int events = (what & CURL_POLL_IN ? UV_READABLE : 0) | (what & CURL_POLL_OUT ? UV_WRITABLE : 0);
    return uv_poll_start(&watch->poll, events, on_ready) ? -1 : 0;
}

static int set_timer(CURLM *multi, long milliseconds, void *owner) {
    const struct transfer *self = owner;
    (void)multi;
    if (milliseconds < 0) {
        return uv_timer_stop(self->timer);
    }
    uv_update_time(self->timer->loop);
    /* Never early, and never at once, which would keep libuv among its timers. */
    return uv_timer_start(self->timer, on_timer, (uint64_t)milliseconds + 1, 0);
}

static lua_Integer integer_field(lua_State *L, const char *name) {
    lua_getfield(L, 1, name);
    lua_Integer value = luaL_checkinteger(L, -1);
    lua_pop(L, 1);
    return value;
}

static void set_text(lua_State *L, CURL *easy, const char *name, CURLoption option) {
    if (lua_getfield(L, 1, name) != LUA_TNIL &&
        curl.curl_easy_setopt(easy, option, ct_check_text(L, -1)) != CURLE_OK) {
        luaL_error(L, "libcurl refuses the %s", name);
    }
    lua_pop(L, 1);
}

static bool flag_field(lua_State *L, const char *name) {
    lua_getfield(L, 1, name);
    bool value = lua_toboolean(L, -1);
    lua_pop(L, 1);
    return value;
}

static void read_list(lua_State *L, const char *name, struct curl_slist **list) {
    lua_getfield(L, 1, name);
    luaL_checktype(L, -1, LUA_TTABLE);
    for (lua_Integer i = 1; lua_rawgeti(L, -1, i) != LUA_TNIL; i++) {
        struct curl_slist *longer = curl.curl_slist_append(*list, ct_check_text(L, -1));
        if (!longer) {
            luaL_error(L, "not enough memory");
        }
        *list = longer;
        lua_pop(L, 1);
    }
    lua_pop(L, 2);
}

/* False if the request has no body. */
static bool read_body(lua_State *L, struct buffer *upload) {
    bool has_body = lua_getfield(L, 1, "body") != LUA_TNIL;
    if (has_body) {
        const char *bytes = luaL_checklstring(L, -1, &upload->limit);
        append((char *)bytes, 1, upload->limit, upload);
        if (!upload->bytes) {
            luaL_error(L, "not enough memory");
        }
    }
    lua_pop(L, 1);
    return has_body;
}

static void set_protocols(CURL *easy, bool mail, bool secure) {
#if CURL_AT_LEAST_VERSION(7, 85, 0)
    const char *web = secure ? "https" : "http,https";
    curl.curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, mail ? "smtp,smtps" : web);
#else
    long web = CURLPROTO_HTTPS | (secure ? 0 : CURLPROTO_HTTP);
    curl.curl_easy_setopt(easy, CURLOPT_PROTOCOLS, mail ? CURLPROTO_SMTP | CURLPROTO_SMTPS : web);
#endif
}

static void configure_mail(lua_State *L, struct transfer *self, bool secure) {
    CURL *easy = self->easy;
    set_text(L, easy, "from", CURLOPT_MAIL_FROM);
    curl.curl_easy_setopt(easy, CURLOPT_MAIL_RCPT, self->recipients);
    /* One mistyped recipient must not keep the mail from the others. libcurl 8.2 mends the name. */
#if CURL_AT_LEAST_VERSION(8, 2, 0)
    curl.curl_easy_setopt(easy, CURLOPT_MAIL_RCPT_ALLOWFAILS, 1L);
#else
    curl.curl_easy_setopt(easy, CURLOPT_MAIL_RCPT_ALLLOWFAILS, 1L);
#endif
    curl.curl_easy_setopt(easy, CURLOPT_UPLOAD, 1L);
    curl.curl_easy_setopt(easy, CURLOPT_READFUNCTION, read_upload);
    curl.curl_easy_setopt(easy, CURLOPT_READDATA, self);
    curl.curl_easy_setopt(easy, CURLOPT_USE_SSL, (long)(secure ? CURLUSESSL_ALL : CURLUSESSL_TRY));
    /* Where plain text would do, so does a relay's self-made certificate. */
    curl.curl_easy_setopt(easy, CURLOPT_SSL_VERIFYPEER, secure ? 1L : 0L);
    curl.curl_easy_setopt(easy, CURLOPT_SSL_VERIFYHOST, secure ? 2L : 0L);
}

static void configure_method(lua_State *L, struct transfer *self) {
    bool secure = flag_field(L, "secure");
    bool has_body = read_body(L, &self->upload);
    read_list(L, "to", &self->recipients);
    bool mail = has_body && self->recipients;
    set_protocols(self->easy, mail, secure);
    if (mail) {
        configure_mail(L, self, secure);
    } else if (has_body) {
        curl.curl_easy_setopt(self->easy, CURLOPT_POSTFIELDSIZE, (long)self->upload.count);
        curl.curl_easy_setopt(self->easy, CURLOPT_POSTFIELDS, self->upload.bytes);
    }
}

static void configure(lua_State *L, struct transfer *self) {
    CURL *easy = self->easy;
    set_text(L, easy, "url", CURLOPT_URL);
    set_text(L, easy, "user_agent", CURLOPT_USERAGENT);
    set_text(L, easy, "ca", CURLOPT_CAINFO);
    set_text(L, easy, "username", CURLOPT_USERNAME);
    set_text(L, easy, "password", CURLOPT_PASSWORD);
    read_list(L, "headers", &self->headers);
    curl.curl_easy_setopt(easy, CURLOPT_HTTPHEADER, self->headers);
    configure_method(L, self);
    long redirects = (long)integer_field(L, "redirects");
    self->head.limit = HEAD_MAX;
    self->body.limit = (size_t)integer_field(L, "limit");
    curl.curl_easy_setopt(easy, CURLOPT_FOLLOWLOCATION, (long)(redirects > 0));
    curl.curl_easy_setopt(easy, CURLOPT_MAXREDIRS, redirects);
    curl.curl_easy_setopt(easy, CURLOPT_TIMEOUT_MS, (long)integer_field(L, "milliseconds"));
    curl.curl_easy_setopt(easy, CURLOPT_ACCEPT_ENCODING, "");
    curl.curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    /* Otherwise an end during a slow name look-up waits for it, and the loop with it. */
    curl.curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
#endif
    curl.curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, append);
    curl.curl_easy_setopt(easy, CURLOPT_HEADERDATA, &self->head);
    curl.curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, append);
    curl.curl_easy_setopt(easy, CURLOPT_WRITEDATA, &self->body);
    curl.curl_multi_setopt(self->multi, CURLMOPT_SOCKETFUNCTION, set_watch);
    curl.curl_multi_setopt(self->multi, CURLMOPT_SOCKETDATA, self);
    curl.curl_multi_setopt(self->multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl.curl_multi_setopt(self->multi, CURLMOPT_TIMERDATA, self);
}

static const char *failure_kind(const struct transfer *self) {
    switch (self->result) {
    case CURLE_OPERATION_TIMEDOUT:
        return "timeout";
    case CURLE_PEER_FAILED_VERIFICATION:
        return "certificate";
    case CURLE_UNSUPPORTED_PROTOCOL:
        return "protocol";
    case CURLE_USE_SSL_FAILED:
        return "unencrypted";
    case CURLE_LOGIN_DENIED:
        return "login";
    default:
        return self->body.overflowed ? "size" : "other";
    }
}

/* transfer:outcome() --> status, the proxy's status, redirects, heads, body, and after a failure
 * its kind and text. That text is libcurl's general one: the detailed one may quote the address. */
static int transfer_outcome(lua_State *L) {
    const struct transfer *self = luaL_checkudata(L, 1, TRANSFER);
    lua_pushinteger(L, self->status);
    lua_pushinteger(L, self->proxy_status);
    lua_pushinteger(L, self->redirects);
    lua_pushlstring(L, self->head.bytes, self->head.count);
    lua_pushlstring(L, self->body.bytes, self->result == CURLE_OK ? self->body.count : 0);
    if (self->result == CURLE_OK) {
        return 5;
    }
    lua_pushstring(L, failure_kind(self));
    lua_pushstring(L, curl.curl_easy_strerror(self->result));
    return 7;
}

static int transfer_close(lua_State *L) {
    struct transfer *self = luaL_checkudata(L, 1, TRANSFER);
    release(self);
    ct_handler_drop(L, self->handler);
    free(self->head.bytes);
    free(self->body.bytes);
    free(self->upload.bytes);
    self->head = self->body = self->upload = (struct buffer){0};
    return 0;
}

/* transfer(request, handler) --> transfer. The handler is called once, when it has ended. */
static int transfer_start(lua_State *L) {
    static const luaL_Reg methods[] = {
        {"outcome", transfer_outcome}, {"close", transfer_close}, {NULL, NULL}};
    luaL_checktype(L, 1, LUA_TTABLE);
    luaL_checktype(L, 2, LUA_TFUNCTION);
    struct ct_state *state = ct_state_get(L);
    load_library(L);
    struct transfer *self = ct_object_new(L, sizeof *self, TRANSFER, methods);
    ct_list_init(&self->watches);
    self->easy = curl.curl_easy_init();
    self->multi = curl.curl_multi_init();
    self->timer = malloc(sizeof *self->timer);
    self->state = state;
    if (self->timer) {
        uv_timer_init(&state->loop.uv, self->timer);
        self->timer->data = self;
    }
    if (!self->easy || !self->multi || !self->timer) {
        return luaL_error(L, "not enough memory");
    }
    configure(L, self);
    self->handler = ct_handler_add(L, state, 2);
    if (curl.curl_multi_add_handle(self->multi, self->easy) != CURLM_OK) {
        return luaL_error(L, "libcurl cannot start a transfer");
    }
    self->started = true;
    state->loop.real_waits++;
    return 1;
}

const luaL_Reg ct_transfer_functions[] = {{"transfer", transfer_start}, {NULL, NULL}};
