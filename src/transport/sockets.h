/* The displays' TCP sockets, in one edge-triggered epoll set that libuv watches. A uv_tcp_t would
 * cost each connection 350 bytes and four more system calls, which a large fleet feels. */
#ifndef CT_SOCKETS_H
#define CT_SOCKETS_H

#include <stdbool.h>
#include <uv.h>

struct ct_socket;

/* Each may close this socket, or any other. */
struct ct_socket_events {
    /* `error` is 0 or an errno. */
    void (*connected)(struct ct_socket *socket, int error);
    void (*received)(struct ct_socket *socket, const uint8_t *bytes, size_t count);
    /* `error` is 0 if the far end closed it. */
    void (*lost)(struct ct_socket *socket, int error);
};

/* Zeroed, it is closed. */
struct ct_socket {
    const struct ct_socket_events *events; /* NULL while closed */
    int fd;
    uint16_t serial; /* tells it from earlier sockets with that descriptor */
    bool connected;
};

struct ct_sockets {
    uv_poll_t watcher;
    struct ct_socket **by_fd;
    size_t capacity;
    int epoll;
    uint16_t made;
};

/* 0 or a libuv error. */
int ct_sockets_init(struct ct_sockets *sockets, uv_loop_t *uv);

/* Close each socket first, and run the loop once afterwards. */
void ct_sockets_close(struct ct_sockets *sockets);

/* Returns an errno, or 0, which leads to `connected` in a later poll. */
int ct_socket_connect(struct ct_sockets *sockets, struct ct_socket *self,
                      const struct sockaddr *address, const struct ct_socket_events *events);

/* Never blocks. Returns 0 or an errno. */
int ct_socket_send(const struct ct_socket *self, const uint8_t *bytes, size_t count);

/* Repeatable. `abort` discards what was not delivered yet. */
void ct_socket_close(struct ct_sockets *sockets, struct ct_socket *self, bool abort);

static inline bool ct_socket_is_open(const struct ct_socket *self) { return self->events != NULL; }

#endif
