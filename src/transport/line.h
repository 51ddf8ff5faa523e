/* A line: one engine on one transport, which it opens on need and lets go when idle. */
#ifndef CT_LINE_H
#define CT_LINE_H

#include "engine/engine.h"
#include "transport/transport.h"

struct ct_line;

/* Neither may call back into the line. */
struct ct_line_hooks {
    /* Hands a request back. If it is CT_UNREACHABLE, the line's `failure` tells why. */
    void (*ended)(struct ct_line *line, struct ct_request *request);
    void (*traffic)(struct ct_line *line, bool outgoing, const uint8_t *bytes, size_t count);
};

struct ct_line {
    struct ct_engine engine;
    struct ct_transport *transport;
    const struct ct_line_hooks *hooks;
    struct ct_timer timer;
    struct ct_link_error failure;
    ct_time reopen_at, backoff, idle_since;
    enum { CT_LINK_DOWN, CT_LINK_OPENING, CT_LINK_UP } link;
    bool used;  /* a link that closes before its first frame has failed to open */
    bool brief; /* the last request wants the connection no longer than it needs it */
};

/* Takes the transport, and destroys it if memory is lacking, which returns false. */
bool ct_line_init(struct ct_line *line, struct ct_transport *transport,
                  const struct ct_line_hooks *hooks);

/* Ends every request as cancelled. */
void ct_line_destroy(struct ct_line *line);

/* False if the queue is full. Nothing is sent before the loop's next turn. */
bool ct_line_submit(struct ct_line *line, struct ct_request *request);

void ct_line_cancel(struct ct_line *line, struct ct_request *request);

void ct_line_curtail(struct ct_line *line, struct ct_request *request);

/* Closes the port or connection now. The pauses owed stay in force for the next request. */
void ct_line_disconnect(struct ct_line *line);

#endif
