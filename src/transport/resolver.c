#include "transport/resolver.h"

#include <netdb.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "transport/descriptors.h"
#include "transport/thread.h"

enum { WORKERS_MAX = 256, DESCRIPTORS_A_WORKER = 8, WORKER_STACK = 256 * 1024 };

struct ct_lookup {
    struct ct_node node; /* in `waiting` or `finished`; in neither while a worker has it */
    ct_lookup_done *done;
    void *context;
    struct ct_addresses found;
    uint16_t port;
    bool begun, abandoned;
    char host[];
};

struct ct_resolver {
    pthread_mutex_t lock;
    uv_async_t *wakeup; /* NULL once the owner has gone; the last worker then frees the rest */
    struct ct_node waiting, finished;
    size_t workers, workers_max;
};

bool ct_address_parse(const char *host, uint16_t port, union ct_address *address) {
    return uv_ip4_addr(host, port, &address->v4) == 0 || uv_ip6_addr(host, port, &address->v6) == 0;
}

static void look_up(struct ct_lookup *lookup) {
    struct ct_addresses *found = &lookup->found;
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *results = NULL;
    found->error = getaddrinfo(lookup->host, NULL, &hints, &results);
    if (found->error) {
        return;
    }
    for (struct addrinfo *at = results; at && found->count < CT_ADDRESSES_MAX; at = at->ai_next) {
        if (at->ai_addrlen <= sizeof(union ct_address)) {
            union ct_address *address = &found->list[found->count++];
            memcpy(address, at->ai_addr, at->ai_addrlen);
            address->v4.sin_port = htons(lookup->port); /* at one offset in both families */
        }
    }
    freeaddrinfo(results);
}

static void unlock_and_free_if_unused(struct ct_resolver *resolver) {
    bool unused = !resolver->wakeup && resolver->workers == 0;
    pthread_mutex_unlock(&resolver->lock);
    if (unused) {
        pthread_mutex_destroy(&resolver->lock);
        free(resolver);
    }
}

static struct ct_lookup *shift(struct ct_node *list) {
    struct ct_node *node = ct_list_shift(list);
    return node ? CT_CONTAINER(node, struct ct_lookup, node) : NULL;
}

static void *work(void *argument) {
    struct ct_resolver *resolver = argument;
    pthread_mutex_lock(&resolver->lock);
    for (struct ct_lookup *lookup = NULL; (lookup = shift(&resolver->waiting));) {
        lookup->begun = true;
        pthread_mutex_unlock(&resolver->lock);
        look_up(lookup);
        pthread_mutex_lock(&resolver->lock);
        if (lookup->abandoned || !resolver->wakeup) {
            free(lookup);
        } else {
            ct_list_append(&resolver->finished, &lookup->node);
            uv_async_send(resolver->wakeup);
        }
    }
    resolver->workers--;
    unlock_and_free_if_unused(resolver);
    return NULL;
}

struct ct_resolver *ct_resolver_new(uv_async_t *wakeup) {
    struct ct_resolver *resolver = calloc(1, sizeof *resolver);
    if (resolver) {
        pthread_mutex_init(&resolver->lock, NULL);
        resolver->wakeup = wakeup;
        ct_list_init(&resolver->waiting);
        ct_list_init(&resolver->finished);
    }
    return resolver;
}

void ct_resolver_free(struct ct_resolver *resolver) {
    pthread_mutex_lock(&resolver->lock);
    resolver->wakeup = NULL;
    for (struct ct_lookup *lookup = NULL;
         (lookup = shift(&resolver->waiting)) || (lookup = shift(&resolver->finished));) {
        free(lookup);
    }
    unlock_and_free_if_unused(resolver);
}

void ct_resolver_deliver(struct ct_resolver *resolver) {
    for (;;) {
        pthread_mutex_lock(&resolver->lock);
        struct ct_lookup *lookup = shift(&resolver->finished);
        pthread_mutex_unlock(&resolver->lock);
        if (!lookup) {
            return;
        }
        lookup->done(lookup->context, &lookup->found);
        free(lookup);
    }
}

struct ct_lookup *ct_lookup_start(struct ct_resolver *resolver, const char *host, uint16_t port,
                                  ct_lookup_done *done, void *context) {
    size_t size = strlen(host) + 1;
    struct ct_lookup *lookup = calloc(1, sizeof *lookup + size);
    if (!lookup) {
        return NULL;
    }
    memcpy(lookup->host, host, size);
    lookup->port = port;
    lookup->done = done;
    lookup->context = context;
    if (resolver->workers_max == 0) {
        size_t affordable = ct_descriptor_limit() / DESCRIPTORS_A_WORKER + 1;
        resolver->workers_max = affordable < WORKERS_MAX ? affordable : WORKERS_MAX;
    }
    pthread_mutex_lock(&resolver->lock);
    if (resolver->workers < resolver->workers_max &&
        ct_thread_start(work, resolver, WORKER_STACK)) {
        resolver->workers++;
    }
    if (resolver->workers > 0) {
        ct_list_append(&resolver->waiting, &lookup->node);
    } else {
        free(lookup);
        lookup = NULL;
    }
    pthread_mutex_unlock(&resolver->lock);
    return lookup;
}

bool ct_lookup_has_begun(struct ct_resolver *resolver, const struct ct_lookup *lookup) {
    pthread_mutex_lock(&resolver->lock);
    bool begun = lookup->begun;
    pthread_mutex_unlock(&resolver->lock);
    return begun;
}

void ct_lookup_abandon(struct ct_resolver *resolver, struct ct_lookup *lookup) {
    pthread_mutex_lock(&resolver->lock);
    if (lookup->node.next) {
        ct_list_remove(&lookup->node);
        free(lookup);
    } else {
        lookup->abandoned = true;
    }
    pthread_mutex_unlock(&resolver->lock);
}
