#include "host/mqtt_client.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <mosquitto.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "binding/library.h"
#include "transport/thread.h"

#define FUNCTIONS(X)                                                                               \
    X(mosquitto_lib_init)                                                                          \
    X(mosquitto_new)                                                                               \
    X(mosquitto_reinitialise)                                                                      \
    X(mosquitto_destroy)                                                                           \
    X(mosquitto_will_set)                                                                          \
    X(mosquitto_username_pw_set)                                                                   \
    X(mosquitto_tls_set)                                                                           \
    X(mosquitto_int_option)                                                                        \
    X(mosquitto_connect)                                                                           \
    X(mosquitto_disconnect)                                                                        \
    X(mosquitto_socket)                                                                            \
    X(mosquitto_want_write)                                                                        \
    X(mosquitto_loop_read)                                                                         \
    X(mosquitto_loop_write)                                                                        \
    X(mosquitto_loop_misc)                                                                         \
    X(mosquitto_publish)                                                                           \
    X(mosquitto_subscribe)                                                                         \
    X(mosquitto_unsubscribe)                                                                       \
    X(mosquitto_connect_callback_set)                                                              \
    X(mosquitto_message_callback_set)                                                              \
    X(mosquitto_publish_callback_set)                                                              \
    X(mosquitto_log_callback_set) X(mosquitto_strerror) X(mosquitto_connack_string)

static struct { FUNCTIONS(CT_FUNCTION_POINTER) } lib;

enum {
    QUEUE_BYTES = 16 << 20,  /* each way; one item may pass it */
    PAYLOAD_MAX = 256 << 10, /* what arrives is cut to this */
    UNFINISHED_MAX = 16,     /* messages inside the library, whose own queues have no bound */
    KEEPALIVE_S = 30,
    TICK_MS = 1000,
    GREETING_MS = 15000, /* for the handshake and the broker's answer */
    FAREWELL_MS = 5000,
    PAUSE_LEAST_MS = 500,
    PAUSE_MOST_MS = 15000,
    STEADY_MS = 5000, /* a connection that lasts this long resets the pause */
};

struct queue {
    struct ct_node items;
    size_t bytes;
};

struct ct_mqtt {
    char *options[CT_MQTT_OPTIONS];
    uint16_t port;
    int bell; /* wakes the thread */

    pthread_mutex_t lock; /* for this group */
    pthread_cond_t went_down;
    uv_async_t *wakeup; /* NULL once the owner has released it */
    struct queue in, out;
    int users;
    bool up; /* written by the thread alone */

    /* The thread's own. */
    struct mosquitto *session;
    int unfinished;
    char reason[200];
};

static int64_t now_ms(void) { return (int64_t)(uv_hrtime() / 1000000); }

static size_t weight(const struct ct_mqtt_item *item) {
    return sizeof *item + (size_t)(item->payload - item->topic) + item->size;
}

static bool put(struct queue *queue, enum ct_mqtt_kind kind, int qos, const char *topic,
                const void *payload, size_t size) {
    size_t topic_size = strlen(topic) + 1;
    struct ct_mqtt_item *item = malloc(sizeof *item + topic_size + size);
    if (!item) {
        return false;
    }
    *item = (struct ct_mqtt_item){.kind = kind, .qos = qos, .size = size};
    item->payload = item->topic + topic_size;
    memcpy(item->topic, topic, topic_size);
    if (size) {
        memcpy(item->payload, payload, size);
    }
    ct_list_append(&queue->items, &item->node);
    queue->bytes += weight(item);
    return true;
}

static struct ct_mqtt_item *take(struct queue *queue) {
    struct ct_node *node = ct_list_shift(&queue->items);
    struct ct_mqtt_item *item = node ? CT_CONTAINER(node, struct ct_mqtt_item, node) : NULL;
    queue->bytes -= item ? weight(item) : 0;
    return item;
}

static void empty(struct queue *queue) {
    for (struct ct_mqtt_item *item = NULL; (item = take(queue));) {
        free(item);
    }
}

static void destroy(struct ct_mqtt *client) {
    lib.mosquitto_destroy(client->session);
    empty(&client->in);
    empty(&client->out);
    for (int i = 0; i < CT_MQTT_OPTIONS; i++) {
        free(client->options[i]);
    }
    if (client->bell >= 0) {
        close(client->bell);
    }
    pthread_cond_destroy(&client->went_down);
    pthread_mutex_destroy(&client->lock);
    free(client);
}

static void unlock_and_let_go(struct ct_mqtt *client) {
    bool last = --client->users == 0;
    pthread_mutex_unlock(&client->lock);
    if (last) {
        destroy(client);
    }
}

static void tell(struct ct_mqtt *client, enum ct_mqtt_kind kind, const char *topic,
                 const void *payload, size_t size) {
    pthread_mutex_lock(&client->lock);
    if (kind == CT_MQTT_UP) {
        client->up = true;
    } else if (kind == CT_MQTT_DOWN) {
        client->up = false;
        empty(&client->out);
        pthread_cond_signal(&client->went_down);
    }
    if (client->wakeup && put(&client->in, kind, 0, topic, payload, size)) {
        uv_async_send(client->wakeup);
    }
    pthread_mutex_unlock(&client->lock);
}

/* The first reason is the most exact. */
static void blame(struct ct_mqtt *client, const char *reason) {
    if (!client->reason[0]) {
        (void)snprintf(client->reason, sizeof client->reason, "%s", reason);
    }
}

static bool succeeds(struct ct_mqtt *client, int result) {
    if (result != MOSQ_ERR_SUCCESS) {
        blame(client, result == MOSQ_ERR_EAI         ? "its name was not found"
                      : result == MOSQ_ERR_KEEPALIVE ? "it has fallen silent"
                                                     : lib.mosquitto_strerror(result));
    }
    return result == MOSQ_ERR_SUCCESS;
}

/* Only the log says what is wrong with a certificate. */
static void on_log(struct mosquitto *session, void *client, int level, const char *text) {
    (void)session;
    if (level == MOSQ_LOG_ERR) {
        blame(client, text);
    }
}

static void on_connect(struct mosquitto *session, void *client, int refusal) {
    (void)session;
    if (refusal) {
        blame(client, lib.mosquitto_connack_string(refusal));
    } else {
        tell(client, CT_MQTT_UP, "", NULL, 0);
    }
}

static void on_message(struct mosquitto *session, void *client,
                       const struct mosquitto_message *message) {
    (void)session;
    tell(client, message->retain ? CT_MQTT_RETAINED : CT_MQTT_MESSAGE, message->topic,
         message->payload,
         message->payloadlen < PAYLOAD_MAX ? (size_t)message->payloadlen : PAYLOAD_MAX);
}

static void on_published(struct mosquitto *session, void *client, int id) {
    (void)session;
    (void)id;
    ((struct ct_mqtt *)client)->unfinished--;
}

static bool trust(struct ct_mqtt *client, const char *ca) {
    struct stat status;
    bool is_folder = stat(ca, &status) == 0 && S_ISDIR(status.st_mode);
    if (lib.mosquitto_tls_set(client->session, is_folder ? NULL : ca, is_folder ? ca : NULL, NULL,
                              NULL, NULL) != MOSQ_ERR_SUCCESS) {
        blame(client, "the CA file cannot be read");
        return false;
    }
    return true;
}

/* Blocks. The session is fresh, so that nothing of the last connection is sent again. */
static bool dial(struct ct_mqtt *client) {
    struct mosquitto *session = client->session;
    char *const *options = client->options;
    client->unfinished = 0;
    client->reason[0] = '\0';
    if (!succeeds(client, lib.mosquitto_reinitialise(session, options[CT_MQTT_ID], true, client))) {
        return false;
    }
    lib.mosquitto_log_callback_set(session, on_log);
    lib.mosquitto_connect_callback_set(session, on_connect);
    lib.mosquitto_message_callback_set(session, on_message);
    lib.mosquitto_publish_callback_set(session, on_published);
    lib.mosquitto_int_option(session, MOSQ_OPT_TCP_NODELAY, 1);
    const char *will = options[CT_MQTT_WILL];
    return succeeds(client, lib.mosquitto_will_set(session, options[CT_MQTT_WILL_TOPIC],
                                                   (int)strlen(will), will, 1, true)) &&
           succeeds(client, lib.mosquitto_username_pw_set(session, options[CT_MQTT_USERNAME],
                                                          options[CT_MQTT_PASSWORD])) &&
           (!options[CT_MQTT_CA] || trust(client, options[CT_MQTT_CA])) &&
           succeeds(client, lib.mosquitto_connect(session, options[CT_MQTT_HOST], client->port,
                                                  KEEPALIVE_S));
}

static int hand_over(struct ct_mqtt *client, const struct ct_mqtt_item *item) {
    if (item->kind == CT_MQTT_SUBSCRIBE) {
        return lib.mosquitto_subscribe(client->session, NULL, item->topic, item->qos);
    }
    if (item->kind == CT_MQTT_UNSUBSCRIBE) {
        return lib.mosquitto_unsubscribe(client->session, NULL, item->topic);
    }
    client->unfinished++;
    return lib.mosquitto_publish(client->session, NULL, item->topic, (int)item->size, item->payload,
                                 item->qos, item->kind == CT_MQTT_RETAINED);
}

struct outlook {
    bool released, has_room, has_more;
};

static struct outlook look(struct ct_mqtt *client) {
    pthread_mutex_lock(&client->lock);
    struct outlook found = {.released = !client->wakeup,
                            .has_room =
                                !client->wakeup ||
                                client->in.bytes<QUEUE_BYTES, .has_more = client->out.bytes> 0};
    pthread_mutex_unlock(&client->lock);
    return found;
}

static bool send_one(struct ct_mqtt *client) {
    pthread_mutex_lock(&client->lock);
    struct ct_mqtt_item *item = take(&client->out);
    pthread_mutex_unlock(&client->lock);
    bool sent = !item || succeeds(client, hand_over(client, item));
    free(item);
    return sent;
}

/* With poll, because the library's own loop uses select, and a fleet has many descriptors. */
static int await(struct ct_mqtt *client, int socket, int events, int ms) {
    struct pollfd watched[] = {{.fd = client->bell, .events = POLLIN},
                               {.fd = socket, .events = (short)events}};
    eventfd_t rings = 0;
    if (poll(watched, 2, ms) > 0 && watched[0].revents) {
        eventfd_read(client->bell, &rings);
    }
    return watched[1].revents;
}

/* One wait, and the reading and writing that it allows. False once the connection has ended. */
static bool exchange(struct ct_mqtt *client, struct outlook outlook) {
    struct mosquitto *session = client->session;
    bool can_send = outlook.has_more && client->unfinished < UNFINISHED_MAX;
    int events =
        (outlook.has_room ? POLLIN : 0) | (lib.mosquitto_want_write(session) ? POLLOUT : 0);
    int ready = await(client, lib.mosquitto_socket(session), events, can_send ? 0 : TICK_MS);
    if ((ready & ~POLLOUT) && !succeeds(client, lib.mosquitto_loop_read(session, 1))) {
        return false;
    }
    if ((ready & POLLOUT) && !succeeds(client, lib.mosquitto_loop_write(session, 1))) {
        return false;
    }
    return (!can_send || send_one(client)) && succeeds(client, lib.mosquitto_loop_misc(session)) &&
           lib.mosquitto_socket(session) >= 0;
}

static void converse(struct ct_mqtt *client) {
    /* A program that the script starts would keep the connection, and so hold back the will. */
    fcntl(lib.mosquitto_socket(client->session), F_SETFD, FD_CLOEXEC);
    int64_t began = now_ms();
    int64_t released_at = 0;
    for (struct outlook outlook = look(client);; outlook = look(client)) {
        if (outlook.released) {
            released_at = released_at ? released_at : now_ms();
            if (!client->up || now_ms() - released_at > FAREWELL_MS) {
                return;
            }
            if (!outlook.has_more && client->unfinished == 0) {
                lib.mosquitto_disconnect(client->session);
                return;
            }
        }
        if (!client->up && now_ms() - began > GREETING_MS) {
            blame(client, "it does not answer");
            return;
        }
        if (!exchange(client, outlook)) {
            return;
        }
    }
}

/* False if the client has been released. */
static bool rest(struct ct_mqtt *client, int ms) {
    int64_t until = now_ms() + ms;
    for (struct outlook outlook = look(client); !outlook.released; outlook = look(client)) {
        int64_t left = until - now_ms();
        if (left <= 0 && outlook.has_room) {
            return true;
        }
        await(client, -1, 0, left > 0 ? (int)left : TICK_MS);
    }
    return false;
}

static void *work(void *argument) {
    struct ct_mqtt *client = argument;
    for (int pause = 0; rest(client, pause);) {
        bool was_steady = false;
        if (dial(client)) {
            int64_t began = now_ms();
            converse(client);
            was_steady = client->up && now_ms() - began > STEADY_MS;
            shutdown(lib.mosquitto_socket(client->session), SHUT_RDWR);
        }
        blame(client, "the connection has ended");
        tell(client, CT_MQTT_DOWN, client->reason, NULL, 0);
        pause = was_steady || pause == 0 ? PAUSE_LEAST_MS : pause * 2;
        pause = pause < PAUSE_MOST_MS ? pause : PAUSE_MOST_MS;
    }
    pthread_mutex_lock(&client->lock);
    unlock_and_let_go(client);
    return NULL;
}

void ct_mqtt_load(lua_State *L) {
    static const char *const names[] = {FUNCTIONS(CT_FUNCTION_NAME) NULL};
    static void *library;
    if (library) {
        return;
    }
    library = ct_library_load(L, CT_MOSQUITTO_SONAME, "libmosquitto1", names, &lib);
    /* The exit does not wait for a thread that is connecting, so OpenSSL must not clean up then. */
    enum { OPENSSL_NO_ATEXIT = 0x80000 };
    int (*init_crypto)(uint64_t, const void *) = NULL;
    void *symbol = dlsym(library, "OPENSSL_init_crypto");
    if (symbol) {
        memcpy((void *)&init_crypto, (const void *)&symbol, sizeof symbol);
        init_crypto(OPENSSL_NO_ATEXIT, NULL);
    }
    lib.mosquitto_lib_init();
}

/* mosquitto_new ignores SIGPIPE, which the programs that a script starts would inherit. */
static struct mosquitto *new_session(void) {
    struct sigaction before;
    sigaction(SIGPIPE, NULL, &before);
    struct mosquitto *session = lib.mosquitto_new(NULL, true, NULL);
    sigaction(SIGPIPE, &before, NULL);
    return session;
}

struct ct_mqtt *ct_mqtt_start(const char *const *options, uint16_t port, uv_async_t *wakeup) {
    struct ct_mqtt *client = malloc(sizeof *client);
    if (!client) {
        return NULL;
    }
    *client = (struct ct_mqtt){.port = port, .wakeup = wakeup, .users = 2};
    pthread_mutex_init(&client->lock, NULL);
    pthread_condattr_t steady;
    pthread_condattr_init(&steady);
    pthread_condattr_setclock(&steady, CLOCK_MONOTONIC);
    pthread_cond_init(&client->went_down, &steady);
    pthread_condattr_destroy(&steady);
    ct_list_init(&client->in.items);
    ct_list_init(&client->out.items);
    client->bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    client->session = new_session();
    bool whole = client->bell >= 0 && client->session;
    for (int i = 0; i < CT_MQTT_OPTIONS; i++) {
        client->options[i] = options[i] ? strdup(options[i]) : NULL;
        whole = whole && (client->options[i] || !options[i]);
    }
    if (!whole || !ct_thread_start(work, client, 0)) {
        destroy(client);
        return NULL;
    }
    return client;
}

bool ct_mqtt_send(struct ct_mqtt *client, enum ct_mqtt_kind kind, int qos, const char *topic,
                  const char *payload, size_t size) {
    pthread_mutex_lock(&client->lock);
    size_t before = client->out.bytes;
    bool queued =
        client->up && before < QUEUE_BYTES && put(&client->out, kind, qos, topic, payload, size);
    pthread_mutex_unlock(&client->lock);
    if (queued && before == 0) {
        eventfd_write(client->bell, 1);
    }
    return queued;
}

size_t ct_mqtt_backlog(struct ct_mqtt *client) {
    pthread_mutex_lock(&client->lock);
    size_t bytes = client->out.bytes;
    pthread_mutex_unlock(&client->lock);
    return bytes;
}

struct ct_mqtt_item *ct_mqtt_receive(struct ct_mqtt *client) {
    pthread_mutex_lock(&client->lock);
    if (client->in.bytes >= QUEUE_BYTES) {
        eventfd_write(client->bell, 1);
    }
    struct ct_mqtt_item *item = take(&client->in);
    pthread_mutex_unlock(&client->lock);
    return item;
}

void ct_mqtt_release(struct ct_mqtt *client, int wait_ms) {
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    long nanoseconds = until.tv_nsec + (wait_ms % 1000) * 1000000L;
    until.tv_sec += wait_ms / 1000 + nanoseconds / 1000000000;
    until.tv_nsec = nanoseconds % 1000000000;
    const char *will = client->options[CT_MQTT_WILL];
    pthread_mutex_lock(&client->lock);
    client->wakeup = NULL;
    if (client->up) {
        put(&client->out, CT_MQTT_RETAINED, 1, client->options[CT_MQTT_WILL_TOPIC], will,
            strlen(will));
    }
    eventfd_write(client->bell, 1);
    while (client->up &&
           pthread_cond_timedwait(&client->went_down, &client->lock, &until) != ETIMEDOUT) {
    }
    unlock_and_let_go(client);
}
