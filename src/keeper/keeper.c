/* The decision: from what is wanted, what is known and the time, what to do next. */
#include "keeper/parts.h"

void ct_keeper_init(struct ct_keeper *keeper, uint8_t id, uint8_t spread, struct ct_chain *chain,
                    ct_tell *tell) {
    *keeper = (struct ct_keeper){.id = id,
                                 .spread = spread,
                                 .chain = chain,
                                 .tell = tell,
                                 .off_date = INT64_MIN,
                                 .stirred_at = CT_LONG_AGO,
                                 .told_stale = true};
}

void ct_keeper_free(struct ct_keeper *keeper) {
    ct_chain_leave(keeper->chain, &keeper->place);
    ct_known_free(&keeper->known);
}

static bool powers_off_next(const struct ct_order *order) {
    return ct_item_powers(order, ct_order_pending(order), false);
}

/* Orders go in turn, those that someone waits for first. A power-off lets what came with it go
 * ahead, as nothing is taken after it. */
static bool goes_before(const struct ct_order *later, const struct ct_order *earlier) {
    if (later->standing != earlier->standing) {
        return earlier->standing;
    }
    return later->round == earlier->round && later->terms.kind == CT_WISH &&
           powers_off_next(earlier) && !powers_off_next(later);
}

static struct ct_order *choose(const struct ct_keeper *keeper, ct_time now) {
    struct ct_order *waker = ct_waker(keeper, now);
    struct ct_order *best = NULL;
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (ct_is_due(order, now) && (!best || goes_before(order, best))) {
            best = order;
        }
    }
    /* Everything else needs the display on; but a retry for one that is away holds nobody up. */
    bool coming = ct_known_is_starting(&keeper->known, now);
    return waker && (!waker->standing || coming || !best || best->standing) ? waker : best;
}

static void step(struct ct_keeper *keeper, ct_time now) {
    struct ct_order *order = choose(keeper, now);
    struct ct_item *item = order ? ct_order_pending(order) : NULL;
    if (item && ct_item_powers(order, item, true)) {
        ct_step_on(keeper, order, now);
    } else if (now < keeper->pause_until) {
        ct_remind(keeper, keeper->pause_until, now);
    } else if (!item) {
        ct_step_look(keeper, now);
    } else if (ct_item_powers(order, item, false)) {
        ct_step_off(keeper, order, item, now);
    } else if (item->baud && item->verb == CT_SET) {
        ct_step_speed(keeper, order, item, now);
    } else {
        ct_step_plain(keeper, order, item, now);
    }
}

/* Whether a look would have to wait for the display to come up or go down, which is its answer. */
static bool keeps_looks_waiting(const struct ct_keeper *keeper, ct_time now) {
    enum ct_phase phase = ct_known_phase(&keeper->known, now);
    if (phase != CT_STARTING && phase != CT_STOPPING) {
        const struct ct_order *waker = keeper->waking.active ? ct_waker(keeper, now) : NULL;
        return waker && !waker->standing && keeper->waking.tell_next && !keeper->waking.turns;
    }
    const struct ct_order *order = choose(keeper, now);
    return order && (order->terms.kind != CT_LOOK || keeper->chain->first);
}

struct ct_decision ct_keeper_decide(struct ct_keeper *keeper, ct_time now) {
    struct ct_purpose *purpose = &keeper->purpose;
    int32_t baud = 0;
    keeper->next_at = CT_NEVER;
    keeper->sends = keeper->wants_turn = false;
    ct_expire(keeper, now);
    ct_looks_review(keeper, now);
    ct_waking_tick(keeper, now);
    if (keeps_looks_waiting(keeper, now)) {
        ct_answer_looks_at_once(keeper, now);
    }
    if (!purpose->active && keeper->speed.stage) {
        baud = ct_speed_continue(keeper, now);
    }
    if (!purpose->active && !keeper->speed.stage) {
        keeper->round++;
        step(keeper, now);
    }
    if (!keeper->wants_turn && !(purpose->active && purpose->in_turn)) {
        ct_chain_leave(keeper->chain, &keeper->place);
    }
    ct_remind(keeper, keeper->known.starting_until, now);
    ct_remind(keeper, keeper->known.stopping_until, now);
    enum ct_change change = ct_tell_changes(keeper, now);
    enum ct_action action = baud ? CT_SPEED : keeper->sends ? CT_SEND : CT_WAIT;
    return (struct ct_decision){action, change, keeper->next_at, baud};
}

bool ct_keeper_withdraws(const struct ct_keeper *keeper) {
    return keeper->purpose.active && keeper->purpose.withdrawn && !keeper->request.curtailed;
}
