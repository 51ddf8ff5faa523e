/* Powering on: one attempt serves every order that wants the display on. */
#include "keeper/parts.h"

#define PACKET_INTERVAL CT_SECOND

enum { TURNS_OWED = 3 };

static bool wants_on(const struct ct_order *order, ct_time now) {
    const struct ct_item *item = ct_order_pending(order);
    return order->terms.kind == CT_WISH && item && ct_item_powers(order, item, true) &&
           ct_is_due(order, now);
}

struct ct_order *ct_waker(const struct ct_keeper *keeper, ct_time now) {
    struct ct_order *found = NULL;
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (wants_on(order, now) && (!found || (found->standing && !order->standing))) {
            found = order;
        }
    }
    return found;
}

bool ct_keeper_permit(struct ct_keeper *keeper, struct ct_order *order, ct_time at, ct_time now) {
    if (order->turn_at != CT_NEVER) {
        return false;
    }
    if (!wants_on(order, now)) {
        order->asked_turn = false;
        order->turn_at = order->wake_by = 0;
        return false;
    }
    order->turn_at = at;
    if (order->wake_by == CT_NEVER) {
        order->wake_by = at + order->manner.wake_timeout_ms * CT_MS;
        keeper->chain->held_until = ct_later(keeper->chain->held_until, at);
    }
    return true;
}

/* Whether its time stands still: a packet may be lost, so a display gets a few before it fails. */
static bool is_owed_a_turn(const struct ct_waking *waking) {
    return waking->waits_since && waking->turns < TURNS_OWED;
}

static bool is_out_of_time(const struct ct_keeper *keeper, const struct ct_order *order,
                           ct_time now) {
    return order->wake_by && now >= order->wake_by && !is_owed_a_turn(&keeper->waking);
}

static void on_asked(struct ct_keeper *keeper, ct_time now);
static void on_told(struct ct_keeper *keeper, ct_time now);

bool ct_waking_review(struct ct_keeper *keeper, ct_time now) {
    if (ct_waker(keeper, now)) {
        return true;
    }
    keeper->waking.active = false;
    if (keeper->purpose.on_answer == on_asked || keeper->purpose.on_answer == on_told) {
        ct_abandon_request(keeper);
    }
    return false;
}

/* Ends the power-on of each order, or with a fault and `patient` of those whose time is up. */
static void conclude(struct ct_keeper *keeper, const struct ct_fault *fault, bool patient,
                     ct_time now) {
    struct ct_order *next = NULL;
    for (struct ct_order *order = keeper->orders; order; order = next) {
        next = order->next;
        if (!wants_on(order, now) || (patient && !is_out_of_time(keeper, order, now))) {
            continue;
        }
        struct ct_item *item = ct_order_pending(order);
        order->begun = true;
        order->answered = order->answered || !fault || !ct_is_silence(fault->outcome);
        item->sent = keeper->waking.told || keeper->waking.sent_packets;
        if (fault) {
            ct_item_failed(keeper, order, item, *fault, now);
        } else {
            ct_item_done(keeper, order, item, now);
        }
    }
    if (!ct_waking_review(keeper, now) && fault) {
        ct_known_end_start(&keeper->known);
        bool is_silent = ct_is_silence(fault->outcome);
        bool in_standby = fault->trouble == CT_STILL_IN_STANDBY;
        if (is_silent && !in_standby) {
            ct_known_missed(&keeper->known, &keeper->manner, fault, true, now);
        } else if (in_standby && !is_silent) {
            ct_known_answered(&keeper->known, &keeper->manner, &keeper->request, now);
        }
    }
}

static bool is_surely_starting(const struct ct_keeper *keeper) {
    return keeper->known.surely_starts && keeper->known.starting_until >= keeper->waking.began;
}

/* With `in_standby`, it answers every question so, and ignores only the power-on. */
static void on_silence(struct ct_keeper *keeper, bool in_standby, ct_time now) {
    bool starting = is_surely_starting(keeper);
    bool heard = starting && keeper->purpose.result.stranger < 0;
    struct ct_fault fault = ct_result_as(keeper, heard ? CT_NOT_STARTED : CT_NOT_WOKEN);
    if (in_standby) {
        fault.trouble = CT_STILL_IN_STANDBY;
    }
    bool patient = starting || keeper->manner.wakes || now < keeper->known.busy_until;
    conclude(keeper, &fault, patient, now);
}

/* It answers, and is not on yet. */
static void on_unready(struct ct_keeper *keeper, ct_time now) {
    bool refused = keeper->request.outcome == CT_REJECTED;
    struct ct_fault fault = ct_result_as(keeper, refused ? CT_REFUSED : CT_STILL_IN_STANDBY);
    fault.outcome = refused ? CT_REJECTED : CT_MISMATCH;
    keeper->waking.request_at = now + CT_UNREADY_PAUSE;
    /* One that is back from an outage as the time runs out has yet to have its start-up. */
    if (now >= keeper->waking.ready_by) {
        conclude(keeper, &fault, true, now);
    }
}

static void on_awake(struct ct_keeper *keeper, ct_time now) {
    struct ct_known *known = &keeper->known;
    if (keeper->waking.told || keeper->waking.sent_packets) {
        /* A display may answer for its power long before it takes anything else. */
        ct_known_start(known, keeper->waking.began + keeper->manner.wake_timeout_ms * CT_MS, now);
        known->starting_until = ct_later(known->starting_until, now + CT_AFTERMATH);
    }
    conclude(keeper, NULL, false, now);
}

static void on_asked(struct ct_keeper *keeper, ct_time now) {
    struct ct_waking *waking = &keeper->waking;
    const struct ct_fault *result = &keeper->purpose.result;
    bool silent = ct_is_silence(result->outcome);
    bool starting = is_surely_starting(keeper);
    waking->asked = true;
    bool doubted = now < keeper->known.may_stop_until && ct_says(keeper, keeper->manner.on);
    if (now < keeper->known.stopping_until || doubted) {
        waking->request_at = now + CT_UNREADY_PAUSE;
        return;
    }
    if (ct_says(keeper, keeper->manner.on) ||
        (result->outcome == CT_REJECTED && starting && !ct_naks_other(keeper))) {
        on_awake(keeper, now);
        return;
    }
    waking->needed_at = ct_earlier(waking->needed_at, now);
    if (!silent && !waking->ready_by) {
        waking->ready_by = now + keeper->manner.wake_timeout_ms * CT_MS;
    }
    waking->said_standby = waking->said_standby || result->outcome == CT_OK;
    bool hopeless = ct_has_had_its_time(result->cause);
    waking->tell_next = !silent || (!waking->told && !hopeless && !starting);
    if (silent && !waking->tell_next) {
        on_silence(keeper, false, now);
    } else if (!silent && waking->told) {
        on_unready(keeper, now);
    }
}

static void on_told(struct ct_keeper *keeper, ct_time now) {
    enum ct_outcome outcome = keeper->request.outcome;
    bool was_starting = is_surely_starting(keeper);
    bool is_repeat = keeper->waking.told; /* which follows only an answer */
    keeper->waking.told = true;
    keeper->waking.may_tell = false;
    keeper->waking.tell_next = !keeper->manner.confirm;
    /* After an unanswered question, "standby" may be its late answer. */
    bool unready = outcome == CT_MISMATCH ? was_starting || !keeper->waking.said_standby
                                          : was_starting && ct_naks_other(keeper);
    if (outcome == CT_SENT) {
        conclude(keeper, NULL, false, now);
    } else if (ct_is_silence(outcome)) {
        on_silence(keeper, is_repeat && outcome == CT_TIMEOUT && keeper->waking.said_standby, now);
    } else if (outcome != CT_OK && !unready) {
        conclude(keeper, &keeper->purpose.result, false, now);
    }
}

/* The earliest time at which one of the orders may power the display on. */
static ct_time ask_turns(struct ct_keeper *keeper, ct_time now) {
    const struct ct_waking *waking = &keeper->waking;
    ct_time first = CT_NEVER;
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (!wants_on(order, now)) {
            continue;
        }
        if (order->terms.staggered && !order->asked_turn) {
            order->asked_turn = true;
            order->turn_at = CT_NEVER;
            if (!waking->turns) {
                order->wake_by = CT_NEVER;
            }
            /* A retry at a display that has begun to answer is its first real try. */
            bool is_first = !waking->turns && (order->tries == 0 || waking->said_standby);
            keeper->tell(keeper, order, is_first ? CT_NOTE_TURN : CT_NOTE_NEXT_TURN, NULL, false);
        }
        first = ct_earlier(first, order->turn_at);
    }
    return first;
}

/* The turns that have come are over, used or not: a later power-on would meet another display's. */
static void end_turns(struct ct_keeper *keeper, ct_time now) {
    keeper->waking.waits_since = 0;
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (order->turn_at <= now) {
            order->asked_turn = false;
        }
    }
}

/* A turn is good for one magic packet and one frame. False if it has not come yet. */
static bool take_turn(struct ct_keeper *keeper, ct_time now) {
    struct ct_waking *waking = &keeper->waking;
    ct_time turn_at = ask_turns(keeper, now);
    if (turn_at > now) {
        ct_remind(keeper, turn_at, now);
        if (waking->turns && !waking->waits_since) {
            waking->waits_since = now;
        }
        return false;
    }
    ct_time waited = is_owed_a_turn(waking) ? now - waking->waits_since : 0;
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (wants_on(order, now) && order->wake_by != CT_NEVER) {
            order->wake_by += waited;
        }
    }
    if (!waking->turns || waking->waits_since) {
        waking->began = now;
    }
    waking->turns = (uint8_t)(waking->turns + (waking->turns < TURNS_OWED));
    waking->may_tell = true;
    end_turns(keeper, now);
    return true;
}

static void send_packet(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    struct ct_known *known = &keeper->known;
    ct_time patience = order->manner.wake_timeout_ms * CT_MS;
    keeper->waking.sent_packets = true;
    keeper->waking.packet_at = now + PACKET_INTERVAL;
    keeper->tell(keeper, order, CT_NOTE_PACKET, NULL, false);
    if (!order->manner.confirm) {
        return;
    }
    known->may_start_until = now + patience;
    /* Nobody is kept waiting for one that has failed to wake before. */
    bool is_in_vain = order->standing && ct_health_has(&known->health, CT_NOT_ON);
    if (!is_surely_starting(keeper) && !is_in_vain) {
        known->starting_until = now + ct_earlier(CT_AFTERMATH, patience);
        known->surely_starts = false;
    }
}

static void begin(struct ct_keeper *keeper, const struct ct_manner *manner, ct_time now) {
    keeper->waking = (struct ct_waking){
        .active = true,
        .began = now,
        .needed_at = !manner->confirm ? now
                     : manner->wakes  ? now + PACKET_INTERVAL
                                      : CT_NEVER,
        .tell_next = !manner->confirm,
    };
}

void ct_waking_tick(struct ct_keeper *keeper, ct_time now) {
    struct ct_waking *waking = &keeper->waking;
    if (!ct_waking_review(keeper, now)) {
        return;
    }
    struct ct_order *waker = ct_waker(keeper, now);
    if (!waking->active) {
        begin(keeper, &waker->manner, now);
    }
    if (now < keeper->known.stopping_until) {
        ct_remind(keeper, keeper->known.stopping_until, now);
        return;
    }
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (!order->wake_by && wants_on(order, now)) {
            order->wake_by = now + order->manner.wake_timeout_ms * CT_MS;
        }
    }
    if (!waking->turns && now < waking->needed_at) {
        ct_remind(keeper, waking->needed_at, now);
        return;
    }
    bool packet_due = waker->manner.wakes && waking->packet_at <= now;
    bool frame_due = waking->tell_next && !waking->may_tell;
    if (waking->turns && !packet_due && !frame_due) {
        end_turns(keeper, now);
    } else if (take_turn(keeper, now) && packet_due) {
        send_packet(keeper, waker, now);
    }
    ct_remind(keeper, waking->packet_at, now);
}

void ct_step_on(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    struct ct_waking *waking = &keeper->waking;
    bool stopping = now < keeper->known.stopping_until;
    if (now < waking->request_at) {
        ct_remind(keeper, waking->request_at, now);
        return;
    }
    struct ct_try try = {.on_answer = on_asked,
                         .command = order->manner.power,
                         .once = true,
                         .follows = waking->asked || order->tries > 0,
                         .yields = order->standing};
    bool wants_frame = waking->tell_next && !stopping;
    /* Only after a first frame can an answer spare it the next. */
    bool needs_frame = wants_frame && !(waking->told && order->manner.confirm);
    bool awaits_first_turn =
        waking->asked && !waking->turns && waking->needed_at <= now && !stopping;
    if (wants_frame && waking->may_tell) {
        try.on_answer = on_told;
        try.item = ct_order_pending(order);
        /* With the first question, a silent display gets the usual number of tries. */
        try.once = waking->told && order->manner.confirm;
        try.one_less = !waking->said_standby && order->manner.confirm;
        try.follows = waking->told || !waking->said_standby;
        /* A staggered frame has had its turn, and must not come later than that. */
        try.out_of_turn = !waking->told || order->terms.staggered;
    } else if (needs_frame || awaits_first_turn) {
        return; /* until its turn */
    } else {
        waking->may_tell = false;
    }
    ct_ask(keeper, &order->manner, try, now);
    keeper->purpose.item = NULL; /* the waking outlives any one order */
}
