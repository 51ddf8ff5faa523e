#include "engine/engine.h"

static void append(struct ct_request_list *list, struct ct_request *request) {
    request->next = NULL;
    *(list->last ? &list->last->next : &list->first) = request;
    list->last = request;
}

static void unlink_request(struct ct_request_list *list, const struct ct_request *request) {
    struct ct_request *before = NULL;
    for (struct ct_request *at = list->first; at && at != request; at = at->next) {
        before = at;
    }
    *(before ? &before->next : &list->first) = request->next;
    if (list->last == request) {
        list->last = before;
    }
}

static void finish(struct ct_engine *engine, struct ct_request *request, enum ct_outcome outcome) {
    request->outcome = request->cancelled ? CT_CANCELLED : outcome;
    unlink_request(&engine->queue, request);
    append(&engine->ended, request);
    engine->queued--;
}

bool ct_engine_submit(struct ct_engine *engine, struct ct_request *request) {
    if (engine->queued == CT_QUEUE_MAX) {
        return false;
    }
    if (request->timeout < CT_QUIET) {
        request->timeout = CT_QUIET;
    }
    request->confirm = request->confirm && request->id != CT_BROADCAST;
    request->cancelled = request->curtailed = false;
    request->stranger = -1;
    request->sends = 0;
    request->owed_until = 0;
    request->tries_left = (uint16_t)(request->retries + 1);
    request->turn = engine->turns++;
    append(&engine->queue, request);
    engine->queued++;
    return true;
}

void ct_engine_cancel(struct ct_engine *engine, struct ct_request *request) {
    request->cancelled = true;
    if (request != engine->flight.request) {
        finish(engine, request, CT_CANCELLED);
    }
}

void ct_engine_curtail(struct ct_engine *engine, struct ct_request *request) {
    request->curtailed = true;
    if (request != engine->flight.request) {
        finish(engine, request, CT_CANCELLED);
    }
}

static bool goes_before(const struct ct_request *a, const struct ct_request *b) {
    return a->background != b->background ? b->background : a->turn < b->turn;
}

/* Displays take turns, each display's requests keep their order, and nothing passes a broadcast.
 * Returns NULL if every request has to wait, and then `ready_at` tells for how long. */
static struct ct_request *choose(const struct ct_engine *engine, ct_time now, ct_time *ready_at) {
    bool id_seen[2][UINT8_MAX + 1] = {{false}};
    bool foreground_seen = false;
    struct ct_request *best = NULL;
    *ready_at = CT_NEVER;
    for (struct ct_request *request = engine->queue.first; request; request = request->next) {
        bool barrier = request->id == CT_BROADCAST && !request->background;
        bool behind = id_seen[0][request->id] || id_seen[request->background][request->id] ||
                      (barrier && foreground_seen);
        id_seen[request->background][request->id] = true;
        foreground_seen = foreground_seen || !request->background;
        if (!behind && (!best || goes_before(request, best))) {
            ct_time clear_at = ct_history_clear_at(&engine->history, request, now);
            best = clear_at <= now ? request : best;
            *ready_at = clear_at < *ready_at ? clear_at : *ready_at;
        }
        if (barrier) {
            break;
        }
    }
    return best;
}

bool ct_engine_next(struct ct_engine *engine, ct_time now, uint8_t frame[CT_REQUEST_SIZE]) {
    if (engine->flight.request || now < engine->quiet_until) {
        return false;
    }
    ct_time ready_at = 0;
    struct ct_request *request = choose(engine, now, &ready_at);
    if (!request) {
        return false;
    }
    if (request->sends++ == 0) {
        request->replies_before = engine->replies;
    }
    request->tries_left = request->repeatable ? (uint16_t)(request->tries_left - 1) : 0;
    engine->flight = (struct ct_flight){.request = request};
    /* Whatever began before this frame is no answer to it. */
    ct_decoder_reset(&engine->decoder);
    ct_encode_request(frame, request->command, request->id, request->data);
    return true;
}

void ct_engine_sent(struct ct_engine *engine, ct_time now) {
    struct ct_flight *flight = &engine->flight;
    flight->sent_at = now;
    flight->ends_at = now + (flight->request->confirm ? flight->request->timeout : CT_QUIET);
}

/* Clears the flight, whose own reply may still be on its way. */
static struct ct_request *leave_unanswered(struct ct_engine *engine) {
    struct ct_request *request = engine->flight.request;
    ct_time sent_at = engine->flight.sent_at;
    engine->flight.request = NULL;
    engine->quiet_until = sent_at + CT_QUIET;
    if (request->id != CT_BROADCAST) {
        request->owed_until = sent_at + request->timeout + CT_LATE;
        ct_history_owe(&engine->history, request, request->owed_until);
    }
    return request;
}

/* True if the request stays in the queue, behind the other displays. */
static bool retry_or_finish(struct ct_engine *engine, struct ct_request *request,
                            enum ct_outcome outcome) {
    if (request->tries_left == 0 || request->cancelled || request->curtailed) {
        finish(engine, request, outcome);
        return false;
    }
    request->turn = engine->turns++;
    return true;
}

static enum ct_outcome judge(const struct ct_request *request, struct ct_reply reply) {
    if (reply.nak) {
        return CT_REJECTED;
    }
    return !request->echo || ct_request_is_echoed_by(request, reply.value) ? CT_OK : CT_MISMATCH;
}

static void take_answer(struct ct_engine *engine, struct ct_reply reply, ct_time now) {
    struct ct_request *request = engine->flight.request;
    enum ct_outcome outcome = judge(request, reply);
    /* After a retry, nothing tells which of the tries was answered. */
    if (request->sends > 1 || outcome == CT_MISMATCH ||
        ct_history_owes(&engine->history, request, engine->flight.sent_at)) {
        leave_unanswered(engine);
    }
    engine->flight.request = NULL;
    ct_history_record(&engine->history, request, reply, now);
    request->value = reply.value;
    finish(engine, request, outcome);
}

static void hold_candidate(struct ct_flight *flight, struct ct_reply reply, ct_time until) {
    flight->candidate = reply;
    flight->has_candidate = true;
    flight->ends_at = until < flight->ends_at ? until : flight->ends_at;
}

static void weigh(struct ct_engine *engine, struct ct_reply reply, ct_time now) {
    struct ct_flight *flight = &engine->flight;
    const struct ct_request *request = flight->request;
    bool question = !request->echo && request->repeatable && !reply.nak;
    bool mismatch = judge(request, reply) == CT_MISMATCH;
    enum ct_likeness likeness =
        question || mismatch ? ct_history_compare(&engine->history, request, reply, now) : CT_FRESH;
    if (flight->has_candidate) {
        ct_history_suspect_copies(&engine->history);
    }
    if (likeness == CT_OUTDATED || (mismatch && likeness == CT_REPEATED)) {
        flight->doubted = true;
        ct_history_suspect_copies(&engine->history);
    } else if (mismatch) {
        hold_candidate(flight, reply, flight->ends_at);
    } else if (likeness == CT_REPEATED && !flight->has_candidate) {
        /* If this is a copy, the true answer follows at the line's usual pace. */
        hold_candidate(flight, reply, flight->sent_at + 2 * engine->latency + CT_MS);
    } else {
        engine->latency = now > flight->sent_at ? now - flight->sent_at : 0;
        take_answer(engine, reply, now);
    }
}

void ct_engine_receive(struct ct_engine *engine, const uint8_t *bytes, size_t count, ct_time now) {
    for (size_t i = 0; i < count; i++) {
        struct ct_reply reply;
        if (!ct_decoder_push(&engine->decoder, bytes[i], &reply)) {
            continue;
        }
        engine->replies++;
        struct ct_request *request = engine->flight.request;
        bool fits = request && request->confirm && ct_request_takes_command(request, reply.command);
        if (fits && reply.id == request->id) {
            weigh(engine, reply, now);
        } else if (!ct_history_stray(&engine->history, reply, now) && fits) {
            request->stranger = reply.id;
        }
    }
}

void ct_engine_expire(struct ct_engine *engine, ct_time now) {
    const struct ct_flight *flight = &engine->flight;
    if (!flight->request || now < flight->ends_at) {
        return;
    }
    if (flight->has_candidate) {
        take_answer(engine, flight->candidate, now);
        return;
    }
    struct ct_request *request = leave_unanswered(engine);
    if (!request->confirm) {
        finish(engine, request, CT_SENT);
        return;
    }
    if (flight->doubted && request->repeatable && request->tries_left == 0 &&
        request->sends <= request->retries + 1) {
        request->tries_left = 1;
    }
    if (!retry_or_finish(engine, request, CT_TIMEOUT) && !request->probe) {
        engine->link_suspect = engine->replies == request->replies_before;
    }
}

void ct_engine_link_lost(struct ct_engine *engine, ct_time now) {
    const struct ct_flight *flight = &engine->flight;
    ct_decoder_reset(&engine->decoder);
    if (!flight->request) {
        return;
    }
    if (flight->has_candidate) {
        take_answer(engine, flight->candidate, now);
    } else {
        retry_or_finish(engine, leave_unanswered(engine), CT_UNREACHABLE);
    }
}

void ct_engine_link_failed(struct ct_engine *engine, bool hopeless) {
    struct ct_request *next = NULL;
    for (struct ct_request *request = engine->queue.first; request; request = next) {
        next = request->next;
        if (request != engine->flight.request && (hopeless || --request->tries_left == 0)) {
            finish(engine, request, CT_UNREACHABLE);
        }
    }
}

ct_time ct_engine_deadline(const struct ct_engine *engine, ct_time now) {
    if (engine->flight.request) {
        return engine->flight.ends_at;
    }
    if (!engine->queue.first) {
        return CT_NEVER;
    }
    ct_time ready_at = now;
    if (choose(engine, now, &ready_at)) {
        ready_at = now;
    }
    return ready_at > engine->quiet_until ? ready_at : engine->quiet_until;
}

struct ct_request *ct_engine_take(struct ct_engine *engine) {
    struct ct_request *request = engine->ended.first;
    if (request) {
        unlink_request(&engine->ended, request);
    }
    return request;
}
