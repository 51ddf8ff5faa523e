/* Every item but power and baud: a frame, and perhaps a question before it. */
#include "keeper/parts.h"

enum { FIRST, CLEARED };

static bool is_in_transit(const struct ct_known *known, ct_time now) {
    enum ct_phase phase = ct_known_phase(known, now);
    return phase == CT_STARTING || phase == CT_STOPPING;
}

static void end_early(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    for (struct ct_item *item = NULL; (item = ct_order_pending(order));) {
        item->state = CT_DONE;
    }
    ct_settle(keeper, order, now);
}

/* Deals with an answer that only shows the display not to be ready. True if it was one. */
static bool bears_with(struct ct_keeper *keeper, ct_time now) {
    const struct ct_known *known = &keeper->known;
    struct ct_order *order = keeper->purpose.order;
    bool silent = ct_is_silence(keeper->request.outcome);
    bool starting = ct_known_is_starting(known, now);
    bool busy = silent && now < known->busy_until;
    if (!silent && !ct_naks_other(keeper)) {
        return false;
    }
    if (order->terms.kind == CT_LOOK && is_in_transit(known, now)) {
        end_early(keeper, order, now);
        return true;
    }
    if (!keeper->request.repeatable || !(starting || busy)) {
        return false;
    }
    keeper->purpose.item->resent = silent;
    keeper->pause_until = silent ? 0 : now + CT_UNREADY_PAUSE;
    return true;
}

static void fail(struct ct_keeper *keeper, ct_time now) {
    struct ct_purpose *purpose = &keeper->purpose;
    ct_item_failed(keeper, purpose->order, purpose->item, purpose->result, now);
}

/* Whether a look is at its last question, and has nothing to show for any. */
static bool has_read_nothing(const struct ct_order *order, const struct ct_item *item) {
    for (int i = 0; i < order->count; i++) {
        if (order->items[i].sent) {
            return false;
        }
    }
    return order->terms.kind == CT_LOOK && item == &order->items[order->count - 1];
}

static void on_frame(struct ct_keeper *keeper, ct_time now) {
    struct ct_order *order = keeper->purpose.order;
    struct ct_item *item = keeper->purpose.item;
    const struct ct_request *request = &keeper->request;
    if (bears_with(keeper, now)) {
        return;
    }
    if (request->outcome == CT_REJECTED && order->terms.collects &&
        !has_read_nothing(order, item)) {
        ct_item_done(keeper, order, item, now);
    } else if (request->outcome != CT_OK && request->outcome != CT_SENT) {
        fail(keeper, now);
    } else {
        item->sent = true;
        item->value = item->verb == CT_SET ? item->value : request->value;
        if (order->terms.collects && order->manner.has_power &&
            item->command == order->manner.power && request->value == order->manner.off) {
            end_early(keeper, order, now); /* in standby nothing else is answered */
        } else {
            ct_item_done(keeper, order, item, now);
        }
    }
}

static void on_question(struct ct_keeper *keeper, ct_time now) {
    struct ct_item *item = keeper->purpose.item;
    if (bears_with(keeper, now)) {
        return;
    }
    if (ct_is_silence(keeper->request.outcome)) {
        fail(keeper, now);
    } else if (item->verb == CT_SET &&
               (ct_says(keeper, item->data) || ct_says(keeper, item->also_data))) {
        ct_item_done(keeper, keeper->purpose.order, item, now);
    } else {
        item->stage = CLEARED;
        item->resent = false;
    }
}

void ct_step_plain(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                   ct_time now) {
    const struct ct_known *known = &keeper->known;
    const struct ct_manner *manner = &order->manner;
    bool glances = order->terms.kind == CT_LOOK && is_in_transit(known, now);
    struct ct_try try = {
        .on_answer = on_frame,
        .order = order,
        .item = item,
        .once = glances || (order->standing && known->misses > 0),
        .follows = item->resent || (order->tries > 0 && !order->answered),
        .yields = order->standing,
        .out_of_turn = glances,
    };
    bool may_ask = item->stage == FIRST && manner->confirm && !item->broadcast;
    bool unready = ct_known_is_starting(known, now) || now < known->busy_until;
    if (may_ask && item->verb == CT_SET && item->ask_first && !item->correcting) {
        try.on_answer = on_question;
        try.asks = true;
    } else if (may_ask && !item->repeatable && unready) {
        /* A frame that is sent only once waits until the display shows that it listens. */
        try.on_answer = on_question;
        try.item = NULL;
        try.command = manner->sign;
    }
    ct_ask(keeper, manner, try, now);
    keeper->purpose.item = keeper->sends ? item : NULL;
}

void ct_answer_looks_at_once(struct ct_keeper *keeper, ct_time now) {
    struct ct_order *next = NULL;
    for (struct ct_order *order = keeper->orders; order; order = next) {
        next = order->next;
        if (order->terms.kind == CT_LOOK && order != keeper->purpose.order) {
            end_early(keeper, order, now);
        }
    }
}
