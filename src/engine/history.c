#include "engine/history.h"

#include <stddef.h>

#define REMEMBERED (CT_QUIET + CT_LATE)

static uint32_t stamp(ct_time now) { return (uint32_t)(now / CT_MS); }

static ct_time age(const struct ct_heard *heard, ct_time now) {
    return (ct_time)(uint32_t)(stamp(now) - heard->at_ms) * CT_MS;
}

static bool same_reply(struct ct_reply a, struct ct_reply b) {
    return a.id == b.id && a.command == b.command && a.value == b.value && a.nak == b.nak;
}

static bool owes_for(const struct ct_owed *owed, const struct ct_request *request) {
    return owed->id == request->id && owed->command == request->command &&
           owed->also_command == request->also_command;
}

void ct_history_owe(struct ct_history *history, const struct ct_request *request, ct_time until) {
    struct ct_owed *slot = &history->owed[0];
    for (int i = 0; i < CT_OWED_MAX; i++) {
        struct ct_owed *owed = &history->owed[i];
        if (owes_for(owed, request)) {
            owed->until = ct_later(owed->until, until);
            return;
        }
        if (owed->until < slot->until) {
            slot = owed;
        }
    }
    *slot = (struct ct_owed){until, request->id, request->command, request->also_command};
}

bool ct_history_owes(const struct ct_history *history, const struct ct_request *request,
                     ct_time now) {
    for (int i = 0; i < CT_OWED_MAX; i++) {
        if (owes_for(&history->owed[i], request) && history->owed[i].until > now) {
            return true;
        }
    }
    return false;
}

static struct ct_heard *free_or_oldest(struct ct_history *history, ct_time now) {
    if (history->heard_count < CT_HEARD_MAX) {
        return &history->heard[history->heard_count++];
    }
    struct ct_heard *oldest = &history->heard[0];
    for (int i = 1; i < CT_HEARD_MAX; i++) {
        oldest = age(&history->heard[i], now) > age(oldest, now) ? &history->heard[i] : oldest;
    }
    return oldest;
}

void ct_history_record(struct ct_history *history, const struct ct_request *request,
                       struct ct_reply reply, ct_time now) {
    struct ct_heard *slot = NULL;
    for (int i = 0; i < history->heard_count; i++) {
        struct ct_heard *heard = &history->heard[i];
        if (heard->reply.id == reply.id && heard->asked == request->command) {
            heard->latest = false;
            slot = same_reply(heard->reply, reply) ? heard : slot;
        }
    }
    slot = slot ? slot : free_or_oldest(history, now);
    *slot = (struct ct_heard){stamp(now), reply, request->command, true};
    if (history->wary_for > 0) {
        history->wary_for--;
    } else if (history->clean_replies < CT_TRUSTED_AFTER) {
        history->clean_replies++;
    }
}

void ct_history_suspect_copies(struct ct_history *history) {
    history->wary_for = CT_WARY_FOR;
    history->clean_replies = 0;
}

bool ct_history_stray(struct ct_history *history, struct ct_reply reply, ct_time now) {
    for (int i = 0; i < history->heard_count; i++) {
        const struct ct_heard *heard = &history->heard[i];
        if (same_reply(heard->reply, reply) && age(heard, now) <= REMEMBERED) {
            ct_history_suspect_copies(history);
            return true;
        }
    }
    for (int i = 0; i < CT_OWED_MAX; i++) {
        if (history->owed[i].id == reply.id && history->owed[i].until > now) {
            return true;
        }
    }
    return false;
}

static ct_time late_replies_end(const struct ct_history *history,
                                const struct ct_request *request) {
    ct_time end = 0;
    ct_time room_at = CT_NEVER; /* a request goes out only if its silence could be recorded */
    for (int i = 0; i < CT_OWED_MAX; i++) {
        const struct ct_owed *owed = &history->owed[i];
        bool own = owes_for(owed, request);
        bool welcome = own && (request->follows || owed->until == request->owed_until);
        ct_time free_at = own ? 0 : owed->until;
        room_at = free_at < room_at ? free_at : room_at;
        if (request->confirm && owed->id == request->id && !welcome &&
            (ct_request_takes_command(request, owed->command) ||
             ct_request_takes_command(request, owed->also_command))) {
            end = ct_later(end, owed->until);
        }
    }
    return ct_later(end, room_at);
}

static bool copy_could_mislead(const struct ct_history *history, const struct ct_heard *heard,
                               const struct ct_request *request) {
    if (heard->reply.id != request->id ||
        !ct_request_takes_command(request, heard->reply.command)) {
        return false;
    }
    if (heard->reply.nak) {
        return true;
    }
    bool other_meaning = heard->asked != request->command || !request->repeatable;
    if (!request->echo) {
        /* On a sound line a question need not wait: its answer is judged on arrival. */
        return other_meaning || request->data != CT_ASK || history->wary_for > 0;
    }
    bool trusted = history->clean_replies == CT_TRUSTED_AFTER;
    return ct_request_is_echoed_by(request, heard->reply.value) && (other_meaning || !trusted);
}

ct_time ct_history_clear_at(const struct ct_history *history, const struct ct_request *request,
                            ct_time now) {
    ct_time clear_at = late_replies_end(history, request);
    for (int i = 0; request->confirm && i < history->heard_count; i++) {
        const struct ct_heard *heard = &history->heard[i];
        ct_time remaining = CT_COPY + CT_MS - age(heard, now); /* stamps are rounded down */
        if (remaining > 0 && copy_could_mislead(history, heard, request)) {
            clear_at = ct_later(clear_at, now - now % CT_MS + remaining);
        }
    }
    return clear_at;
}

enum ct_likeness ct_history_compare(const struct ct_history *history,
                                    const struct ct_request *request, struct ct_reply reply,
                                    ct_time now) {
    enum ct_likeness likeness = CT_FRESH;
    /* A display that insists on a second try is believed, once the copies have passed. */
    ct_time within = request->sends > 1 ? CT_COPY : REMEMBERED;
    for (int i = 0; i < history->heard_count; i++) {
        const struct ct_heard *heard = &history->heard[i];
        if (!same_reply(heard->reply, reply) || age(heard, now) > within) {
            continue;
        }
        if (!heard->latest || heard->asked != request->command) {
            return CT_OUTDATED;
        }
        if (age(heard, now) <= CT_COPY) {
            likeness = CT_REPEATED;
        }
    }
    return likeness;
}
