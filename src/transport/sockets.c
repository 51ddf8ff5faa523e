#include "transport/sockets.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "transport/list.h"

/* Enough batches for every descriptor that a process of ours can have. */
enum { BATCH = 1024, BATCHES_MAX = 64 };
enum { READ_SIZE = 512, READS_MAX = 32 };

/* Events carry no pointer: one may come after the close, from the same batch or because a child
 * process that is starting still holds the socket. */
static int watch(const struct ct_sockets *sockets, const struct ct_socket *self, int operation) {
    struct epoll_event event = {EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET,
                                {.u64 = (uint64_t)self->serial << 32 | (uint32_t)self->fd}};
    return epoll_ctl(sockets->epoll, operation, self->fd, &event);
}

static struct ct_socket *addressee(const struct ct_sockets *sockets, struct epoll_event event) {
    struct ct_socket *self = sockets->by_fd[(uint32_t)event.data.u64];
    return self && self->serial == event.data.u64 >> 32 ? self : NULL;
}

/* No new edge comes for what is left unread. */
static void tell_again(const struct ct_sockets *sockets, const struct ct_socket *self) {
    watch(sockets, self, EPOLL_CTL_MOD);
}

static void finish_connecting(const struct ct_sockets *sockets, struct ct_socket *self,
                              uint32_t events) {
    int error = 0;
    if (events != EPOLLOUT) {
        getsockopt(self->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
        tell_again(sockets, self);
    }
    self->connected = error == 0;
    self->events->connected(self, error);
}

static void receive(const struct ct_sockets *sockets, struct epoll_event event) {
    bool ending = event.events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR);
    struct ct_socket *self = NULL;
    for (int reads = 0; (self = addressee(sockets, event)); reads++) {
        if (reads == READS_MAX) {
            tell_again(sockets, self);
            return;
        }
        uint8_t bytes[READ_SIZE];
        ssize_t count = recv(self->fd, bytes, sizeof bytes, 0);
        if (count > 0) {
            self->events->received(self, bytes, (size_t)count);
        } else if (count == 0 || errno != EAGAIN) {
            self->events->lost(self, count == 0 ? 0 : errno);
        }
        if (count <= 0 || (count < READ_SIZE && !ending)) {
            return;
        }
    }
}

static void on_ready(uv_poll_t *watcher, int status, int kinds) {
    (void)status;
    (void)kinds;
    const struct ct_sockets *sockets = CT_CONTAINER(watcher, struct ct_sockets, watcher);
    struct epoll_event ready[BATCH];
    for (int batch = 0, count = BATCH; count == BATCH && batch < BATCHES_MAX; batch++) {
        count = epoll_wait(sockets->epoll, ready, BATCH, 0);
        for (int i = 0; i < count; i++) {
            struct ct_socket *self = addressee(sockets, ready[i]);
            if (self && !self->connected) {
                finish_connecting(sockets, self, ready[i].events);
            } else if (ready[i].events != EPOLLOUT) {
                receive(sockets, ready[i]);
            }
        }
    }
}

int ct_sockets_init(struct ct_sockets *sockets, uv_loop_t *uv) {
    *sockets = (struct ct_sockets){.epoll = epoll_create1(EPOLL_CLOEXEC)};
    if (sockets->epoll < 0) {
        return uv_translate_sys_error(errno);
    }
    int error = uv_poll_init(uv, &sockets->watcher, sockets->epoll);
    if (error) {
        close(sockets->epoll);
        return error;
    }
    return uv_poll_start(&sockets->watcher, UV_READABLE, on_ready);
}

void ct_sockets_close(struct ct_sockets *sockets) {
    uv_close((uv_handle_t *)&sockets->watcher, NULL);
    close(sockets->epoll);
    free((void *)sockets->by_fd);
}

static bool make_room(struct ct_sockets *sockets, size_t fd) {
    if (fd < sockets->capacity) {
        return true;
    }
    size_t capacity = 2 * fd + 1;
    struct ct_socket **by_fd =
        (struct ct_socket **)realloc((void *)sockets->by_fd, capacity * sizeof(void *));
    if (!by_fd) {
        return false;
    }
    sockets->by_fd = by_fd;
    while (sockets->capacity < capacity) {
        by_fd[sockets->capacity++] = NULL;
    }
    return true;
}

int ct_socket_connect(struct ct_sockets *sockets, struct ct_socket *self,
                      const struct sockaddr *address, const struct ct_socket_events *events) {
    int fd = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return errno;
    }
    socklen_t size =
        address->sa_family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6);
    *self = (struct ct_socket){.fd = fd, .serial = ++sockets->made};
    if (!make_room(sockets, (size_t)fd) ||
        (connect(fd, address, size) != 0 && errno != EINPROGRESS) ||
        watch(sockets, self, EPOLL_CTL_ADD) != 0) {
        int error = errno;
        close(fd);
        return error;
    }
    self->events = events;
    sockets->by_fd[fd] = self;
    return 0;
}

int ct_socket_send(const struct ct_socket *self, const uint8_t *bytes, size_t count) {
    /* SIGPIPE would kill plain Lua. */
    ssize_t sent = send(self->fd, bytes, count, MSG_NOSIGNAL);
    return sent < 0 ? errno : (size_t)sent == count ? 0 : ENOBUFS;
}

void ct_socket_close(struct ct_sockets *sockets, struct ct_socket *self, bool abort) {
    if (!ct_socket_is_open(self)) {
        return;
    }
    if (abort) {
        /* Else the kernel could deliver a frame long after it was reported as failed. */
        struct linger reset = {1, 0};
        setsockopt(self->fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    }
    close(self->fd);
    sockets->by_fd[self->fd] = NULL;
    *self = (struct ct_socket){0};
}
