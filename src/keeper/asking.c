/* The keeper's one request: how it is made, and what its answer teaches. */
#include "keeper/parts.h"

void ct_remind(struct ct_keeper *keeper, ct_time at, ct_time now) {
    if (at > now) {
        keeper->next_at = ct_earlier(keeper->next_at, at);
    }
}

static struct ct_request make_request(const struct ct_keeper *keeper,
                                      const struct ct_manner *manner, const struct ct_try *try) {
    const struct ct_item *item = try->item;
    struct ct_request request = {
        .timeout = manner->timeout_ms * CT_MS,
        .id = keeper->id,
        .command = item ? item->command : try->command,
        .also_command = item ? item->also_command : try->command,
        .data = CT_ASK,
        .also_data = CT_ASK,
        .retries = try->once ? 0 : (uint8_t)(manner->retries - (try->one_less && manner->retries)),
        .confirm = manner->confirm,
        .repeatable = true,
        .background = try->yields,
        .follows = try->follows,
        .brief = try->brief,
    };
    if (item && !try->asks) {
        request.timeout = ct_later(request.timeout, item->timeout_ms * CT_MS);
        request.id = item->broadcast ? CT_BROADCAST : keeper->id;
        request.data = item->data;
        request.also_data = item->also_data;
        request.echo = item->verb != CT_RAW && item->data != CT_ASK;
        request.repeatable = item->repeatable;
    }
    return request;
}

void ct_ask(struct ct_keeper *keeper, const struct ct_manner *manner, struct ct_try try,
            ct_time now) {
    struct ct_request request = make_request(keeper, manner, &try);
    bool in_turn = !try.out_of_turn && !manner->own_port && manner->confirm && request.repeatable &&
                   request.id != CT_BROADCAST && ct_known_is_starting(&keeper->known, now);
    if (in_turn) {
        keeper->wants_turn = true;
        if (!ct_chain_join(keeper->chain, &keeper->place, now)) {
            ct_remind(keeper, keeper->chain->held_until, now);
            return;
        }
        request.retries = 0;
        request.background = true;
        /* A gateway's connection is replaced once a stint, in case it is half open. */
        request.probe = now + request.timeout < keeper->chain->stint_ends;
    }
    if (try.order && !try.order->begun) {
        try.order->begun = true;
        try.order->was_on = keeper->known.seen == CT_ON;
    }
    keeper->request = request;
    keeper->manner = *manner;
    keeper->sends = true;
    keeper->purpose = (struct ct_purpose){
        .on_answer = try.on_answer,
        .order = try.order,
        .item = try.item,
        .busy_ms = try.item && !try.asks ? try.item->busy_ms : 0,
        .active = true,
        .in_turn = in_turn,
        .decisive = !try.once,
        .yields = try.yields,
    };
}

void ct_abandon_request(struct ct_keeper *keeper) {
    struct ct_purpose *purpose = &keeper->purpose;
    purpose->on_answer = NULL;
    purpose->order = NULL;
    purpose->item = NULL;
    purpose->withdrawn = true;
}

struct ct_fault ct_result_as(const struct ct_keeper *keeper, enum ct_trouble trouble) {
    struct ct_fault fault = keeper->purpose.result;
    fault.trouble = (uint8_t)trouble;
    return fault;
}

static void learn_from_answer(struct ct_keeper *keeper, ct_time now) {
    struct ct_known *known = &keeper->known;
    const struct ct_purpose *purpose = &keeper->purpose;
    bool was_away = known->seen > CT_STANDBY;
    bool was_on = known->seen == CT_ON;
    if (keeper->request.sends > 1 && keeper->request.data != CT_ASK && ct_naks_other(keeper)) {
        /* An earlier try may be what has made it unready. */
        ct_known_may_have_heard(known, &keeper->manner, keeper->request.command,
                                keeper->request.data, now);
    }
    ct_known_answered(known, &keeper->manner, &keeper->request, now);
    if (keeper->request.outcome == CT_OK && purpose->busy_ms) {
        known->busy_until = now + purpose->busy_ms * CT_MS;
    } else if (!purpose->yields && keeper->request.command != keeper->manner.power) {
        known->busy_until = 0;
    }
    if (was_away || (!was_on && known->seen == CT_ON)) {
        ct_hasten(keeper, now);
    }
}

static void learn_from_silence(struct ct_keeper *keeper, ct_time now) {
    const struct ct_request *request = &keeper->request;
    const struct ct_purpose *purpose = &keeper->purpose;
    if (request->sends > 0 && request->data != CT_ASK && request->confirm) {
        ct_known_may_have_heard(&keeper->known, &keeper->manner, request->command, request->data,
                                now);
        ct_keeper_stir(keeper, now); /* it may only be ignoring this one */
    }
    if (purpose->withdrawn && request->sends > 0 && purpose->busy_ms) {
        keeper->known.busy_until = now + purpose->busy_ms * CT_MS;
    } else if (request->outcome != CT_CANCELLED && !keeper->speed.stage) {
        ct_known_missed(&keeper->known, &keeper->manner, &purpose->result,
                        purpose->decisive && !purpose->withdrawn, now);
    }
}

void ct_keeper_answer(struct ct_keeper *keeper, struct ct_link_error failure, ct_time now) {
    const struct ct_request *request = &keeper->request;
    struct ct_purpose *purpose = &keeper->purpose;
    bool answered = !ct_is_silence(request->outcome) && request->outcome != CT_SENT &&
                    request->outcome != CT_CANCELLED;
    purpose->active = false;
    purpose->result = (struct ct_fault){
        .error = request->outcome == CT_UNREACHABLE ? failure.error : 0,
        .stranger = (int16_t)(request->outcome == CT_TIMEOUT ? request->stranger : -1),
        .trouble = answered ? CT_REFUSED : CT_UNANSWERED,
        .outcome = (uint8_t)request->outcome,
        .cause = (uint8_t)(request->outcome == CT_UNREACHABLE ? failure.cause : CT_CAUSE_OTHER),
        .command = request->command,
        .data = request->data,
        .value = request->value,
    };
    if (answered) {
        learn_from_answer(keeper, now);
    } else if (request->outcome == CT_SENT && !keeper->manner.confirm) {
        ct_known_sent(&keeper->known, now);
    } else if (request->outcome != CT_SENT) {
        learn_from_silence(keeper, now);
    }
    if (purpose->in_turn) {
        ct_chain_tried(keeper->chain, answered, answered && keeper->known.seen == CT_ON, now);
    }
    if (purpose->order) {
        purpose->order->answered = purpose->order->answered || answered;
    }
    if (purpose->on_answer && request->outcome != CT_CANCELLED) {
        purpose->on_answer(keeper, now);
    }
    if (request->data == CT_ASK && request->outcome != CT_CANCELLED) {
        ct_correct_drift(keeper, request->command, now);
    }
    ct_abandon_request(keeper);
}
