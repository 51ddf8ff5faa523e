/* A TCP connection: look up the name, wait for a descriptor, then try each address. */
#include <errno.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "transport/transport.h"

/* Long enough for the kernel's third SYN, which leaves after 3 s. */
#define CONNECT_TIMEOUT (3500 * CT_MS)
#define CONNECT_TIMEOUT_WITH_FALLBACK (1500 * CT_MS)
#define LOOKUP_CHECK CT_SECOND

/* In LOOKUP_CHECKs. A look-up's own time starts when a worker takes it. */
enum { LOOKUP_RUNNING_MAX = 12, LOOKUP_TOTAL_MAX = 300 };

struct tcp {
    struct ct_transport base;
    struct ct_timer timer;
    struct ct_claim claim;
    struct ct_socket socket;
    struct ct_lookup *lookup;
    struct ct_addresses *found; /* NULL if the host is an address */
    int tried;
    uint16_t checks, checks_running;
    uint16_t port;
    char host[];
};

static struct tcp *from(struct ct_transport *base) { return (struct tcp *)base; }

static void set_timer(struct tcp *tcp, ct_time delay) {
    ct_loop_after(tcp->base.loop, &tcp->timer, delay);
}

static void drop_connection(struct tcp *tcp, bool abort) {
    ct_socket_close(&tcp->base.loop->sockets, &tcp->socket, abort);
}

static void tcp_close(struct ct_transport *base, bool abort) {
    struct tcp *tcp = from(base);
    if (tcp->lookup) {
        ct_lookup_abandon(base->loop->resolver, tcp->lookup);
        tcp->lookup = NULL;
    }
    free(tcp->found);
    tcp->found = NULL;
    set_timer(tcp, CT_NEVER);
    drop_connection(tcp, abort);
    ct_claim_release(&base->loop->descriptors, &tcp->claim);
}

static void fail(struct tcp *tcp, enum ct_cause cause, int error) {
    tcp_close(&tcp->base, true);
    tcp->base.events->down(tcp->base.owner, (struct ct_link_error){cause, error});
}

static bool has_fallback(const struct tcp *tcp) {
    return tcp->found && tcp->tried + 1 < tcp->found->count;
}

static void address_failed(struct tcp *tcp, int error) {
    drop_connection(tcp, false);
    if (has_fallback(tcp)) {
        tcp->tried++;
        set_timer(tcp, 0);
    } else if (error == ECONNREFUSED) {
        fail(tcp, CT_CAUSE_REFUSED, error);
    } else if (error == ETIMEDOUT || error == EHOSTUNREACH || error == EHOSTDOWN) {
        fail(tcp, CT_CAUSE_SILENT, error);
    } else {
        fail(tcp, error == ECONNRESET ? CT_CAUSE_LOST : CT_CAUSE_OTHER, error);
    }
}

static void on_received(struct ct_socket *socket, const uint8_t *bytes, size_t count) {
    struct tcp *tcp = CT_CONTAINER(socket, struct tcp, socket);
    tcp->base.events->received(tcp->base.owner, bytes, count);
}

static void on_lost(struct ct_socket *socket, int error) {
    fail(CT_CONTAINER(socket, struct tcp, socket), CT_CAUSE_LOST, error);
}

static void on_connected(struct ct_socket *socket, int error) {
    struct tcp *tcp = CT_CONTAINER(socket, struct tcp, socket);
    if (error) {
        address_failed(tcp, error);
        return;
    }
    set_timer(tcp, CT_NEVER);
    tcp->base.events->up(tcp->base.owner);
}

static void connect_next(struct tcp *tcp) {
    static const struct ct_socket_events events = {on_connected, on_received, on_lost};
    struct ct_loop *loop = tcp->base.loop;
    union ct_address address;
    if (tcp->found) {
        address = tcp->found->list[tcp->tried];
    } else {
        ct_address_parse(tcp->host, tcp->port, &address);
    }
    int error = ct_socket_connect(&loop->sockets, &tcp->socket, &address.any, &events);
    if (!error) {
        set_timer(tcp, has_fallback(tcp) ? CONNECT_TIMEOUT_WITH_FALLBACK : CONNECT_TIMEOUT);
        return;
    }
    bool exhausted = error == EMFILE || error == ENFILE;
    if (!exhausted || !ct_claim_requeue(&loop->descriptors, &tcp->claim)) {
        address_failed(tcp, error);
    }
}

static void queue_for_descriptor(struct tcp *tcp) {
    tcp->tried = 0;
    ct_claim_request(&tcp->base.loop->descriptors, &tcp->claim);
}

/* A host answers for its own .local name, and so not while it is asleep. */
static bool names_itself(const char *host) {
    static const char suffix[] = ".local";
    size_t length = strlen(host);
    if (length > 0 && host[length - 1] == '.') {
        length--;
    }
    size_t suffix_length = sizeof suffix - 1;
    return length > suffix_length &&
           strncasecmp(host + length - suffix_length, suffix, suffix_length) == 0;
}

static void name_failed(struct tcp *tcp, int error) {
    bool is_gone = tcp->base.has_resolved && names_itself(tcp->host);
    fail(tcp, is_gone ? CT_CAUSE_GONE : CT_CAUSE_NAME, error);
}

static void on_found(void *context, const struct ct_addresses *found) {
    struct tcp *tcp = context;
    tcp->lookup = NULL;
    set_timer(tcp, CT_NEVER);
    if (found->count == 0) {
        name_failed(tcp, found->error);
    } else if (!(tcp->found = malloc(sizeof *found))) {
        fail(tcp, CT_CAUSE_OTHER, ENOMEM);
    } else {
        *tcp->found = *found;
        tcp->base.has_resolved = true;
        queue_for_descriptor(tcp);
    }
}

static void check_lookup(struct tcp *tcp) {
    if (ct_lookup_has_begun(tcp->base.loop->resolver, tcp->lookup)) {
        tcp->checks_running++;
    }
    if (tcp->checks_running >= LOOKUP_RUNNING_MAX || ++tcp->checks >= LOOKUP_TOTAL_MAX) {
        name_failed(tcp, EAI_AGAIN);
    } else {
        set_timer(tcp, LOOKUP_CHECK);
    }
}

static void on_timer(struct ct_timer *timer) {
    struct tcp *tcp = CT_CONTAINER(timer, struct tcp, timer);
    if (tcp->lookup) {
        check_lookup(tcp);
    } else if (ct_socket_is_open(&tcp->socket)) {
        address_failed(tcp, ETIMEDOUT);
    } else {
        connect_next(tcp);
    }
}

static void on_granted(struct ct_claim *claim) {
    connect_next(CT_CONTAINER(claim, struct tcp, claim));
}

static void on_evict(struct ct_claim *claim) {
    struct ct_transport *base = &CT_CONTAINER(claim, struct tcp, claim)->base;
    tcp_close(base, false);
    base->events->evicted(base->owner);
}

static void tcp_open(struct ct_transport *base) {
    struct tcp *tcp = from(base);
    union ct_address address;
    if (ct_address_parse(tcp->host, tcp->port, &address)) {
        queue_for_descriptor(tcp);
        return;
    }
    /* Anew for each connection: DHCP moves displays. */
    tcp->checks = tcp->checks_running = 0;
    tcp->lookup = ct_lookup_start(base->loop->resolver, tcp->host, tcp->port, on_found, tcp);
    if (tcp->lookup) {
        set_timer(tcp, LOOKUP_CHECK);
    } else {
        fail(tcp, CT_CAUSE_OTHER, ENOMEM);
    }
}

static int tcp_write(struct ct_transport *base, const uint8_t *bytes, size_t count) {
    return ct_socket_send(&from(base)->socket, bytes, count);
}

static void tcp_set_idle(struct ct_transport *base, bool idle) {
    ct_claim_set_idle(&base->loop->descriptors, &from(base)->claim, idle);
}

static void tcp_destroy(struct ct_transport *base) {
    tcp_close(base, false);
    ct_timer_leave(&base->loop->timers, &from(base)->timer);
    free(base);
}

struct ct_transport *ct_tcp_new(struct ct_loop *loop, const char *host, uint16_t port) {
    static const struct ct_transport_ops ops = {.open = tcp_open,
                                                .write = tcp_write,
                                                .close = tcp_close,
                                                .destroy = tcp_destroy,
                                                .set_idle = tcp_set_idle};
    size_t size = strlen(host) + 1;
    struct tcp *tcp = calloc(1, sizeof *tcp + size);
    if (!tcp || !ct_timer_join(&loop->timers, &tcp->timer, on_timer)) {
        free(tcp);
        return NULL;
    }
    tcp->base = (struct ct_transport){.ops = &ops, .loop = loop, .connects = true};
    tcp->claim = (struct ct_claim){.granted = on_granted, .evict = on_evict};
    tcp->port = port;
    memcpy(tcp->host, host, size);
    return &tcp->base;
}
