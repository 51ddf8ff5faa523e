/* A link to nowhere. Its user sees what is sent through the line's tap, and feeds the replies. */
#include <errno.h>
#include <stdlib.h>

#include "transport/transport.h"

struct memory {
    struct ct_transport base;
    bool open, unplugged;
};

static struct memory *from(struct ct_transport *base) { return (struct memory *)base; }

static void memory_open(struct ct_transport *base) {
    if (!from(base)->unplugged) {
        from(base)->open = true;
        base->events->up(base->owner);
    } else if (base->connects) {
        base->events->down(base->owner, (struct ct_link_error){CT_CAUSE_REFUSED, ECONNREFUSED});
    } else {
        base->events->down(base->owner, (struct ct_link_error){CT_CAUSE_MISSING, ENOENT});
    }
}

static int memory_write(struct ct_transport *base, const uint8_t *bytes, size_t count) {
    (void)bytes;
    (void)count;
    return from(base)->open ? 0 : ENOTCONN;
}

static void memory_close(struct ct_transport *base, bool abort) {
    (void)abort;
    from(base)->open = false;
}

static void memory_destroy(struct ct_transport *base) { free(base); }

struct ct_transport *ct_memory_new(struct ct_loop *loop, bool connects) {
    static const struct ct_transport_ops ops = {.open = memory_open,
                                                .write = memory_write,
                                                .close = memory_close,
                                                .destroy = memory_destroy};
    struct memory *memory = calloc(1, sizeof *memory);
    if (!memory) {
        return NULL;
    }
    memory->base = (struct ct_transport){.ops = &ops, .loop = loop, .connects = connects};
    return &memory->base;
}

void ct_memory_feed(struct ct_transport *transport, const uint8_t *bytes, size_t count) {
    if (from(transport)->open) {
        transport->events->received(transport->owner, bytes, count);
    }
}

void ct_memory_plug(struct ct_transport *transport, bool plugged) {
    struct memory *memory = from(transport);
    memory->unplugged = !plugged;
    if (!plugged && memory->open) {
        memory->open = false;
        transport->events->down(transport->owner, (struct ct_link_error){CT_CAUSE_LOST, 0});
    }
}
