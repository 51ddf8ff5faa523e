/* What a line may still deliver from its past: late replies, and copies of replies.
 * Frames have no sequence number, so a request that such a reply could pass for has to wait. */
#ifndef CT_HISTORY_H
#define CT_HISTORY_H

#include "engine/request.h"

/* A reply is expected for this long after its timeout: by default 3 s after the request, which is
 * the slowest answer that the vendor documents. */
#define CT_LATE (2500 * CT_MS)
/* A copy of a reply is expected for this long after the original. */
#define CT_COPY (300 * CT_MS)

enum {
    CT_OWED_MAX = 8,
    CT_HEARD_MAX = 32,
    /* After this many replies without a copy, a repeated set no longer waits for one. */
    CT_TRUSTED_AFTER = 32,
    /* For this many replies after a copy, a repeated question waits for one too. */
    CT_WARY_FOR = 255,
};

struct ct_owed {
    ct_time until;
    uint8_t id, command, also_command;
};

struct ct_heard {
    uint32_t at_ms; /* wraps after 49 days, which at worst costs one needless wait */
    struct ct_reply reply;
    uint8_t asked; /* the command that it answered */
    bool latest;   /* nothing newer is known of that setting */
};

/* Zeroed, it is empty. */
struct ct_history {
    struct ct_owed owed[CT_OWED_MAX];
    struct ct_heard heard[CT_HEARD_MAX];
    uint8_t heard_count, clean_replies, wary_for;
};

enum ct_likeness {
    CT_FRESH,    /* like nothing heard lately */
    CT_REPEATED, /* says what the display said a moment ago: a true answer, or a copy */
    CT_OUTDATED, /* repeats an overtaken value, or another setting's */
};

/* A reply to `request` may still come until `until`. */
void ct_history_owe(struct ct_history *history, const struct ct_request *request, ct_time until);

/* Whether an earlier try of the same command may still be answered at `now`. */
bool ct_history_owes(const struct ct_history *history, const struct ct_request *request,
                     ct_time now);

/* `reply` was taken as the answer to `request`. */
void ct_history_record(struct ct_history *history, const struct ct_request *request,
                       struct ct_reply reply, ct_time now);

/* The line has delivered a reply twice, or so it seems. */
void ct_history_suspect_copies(struct ct_history *history);

/* Notes a reply that answers nothing. True if the line's past accounts for it. */
bool ct_history_stray(struct ct_history *history, struct ct_reply reply, ct_time now);

/* The earliest time at which no stale reply is expected that could pass for `request`'s. */
ct_time ct_history_clear_at(const struct ct_history *history, const struct ct_request *request,
                            ct_time now);

enum ct_likeness ct_history_compare(const struct ct_history *history,
                                    const struct ct_request *request, struct ct_reply reply,
                                    ct_time now);

#endif
