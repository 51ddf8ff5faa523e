/* How items and attempts end, and what stays owed or kept after that. */
#include "keeper/parts.h"

#define RETRY_FIRST (2 * CT_SECOND)
#define RETRY_MAX (60 * CT_SECOND)
/* After a correction that failed; short enough for the next look to count. */
#define CORRECTION_REST (CT_KEEP_EVERY / 2)

static bool has_item(const struct ct_order *order, enum ct_progress state) {
    for (int i = 0; i < order->count; i++) {
        if (order->items[i].state == state) {
            return true;
        }
    }
    return false;
}

static bool keeps(const struct ct_order *order, ct_time now) {
    for (int i = 0; now < order->terms.kept_until && i < order->count; i++) {
        if (order->items[i].keep) {
            return true;
        }
    }
    return false;
}

static bool is_presumed_off(const struct ct_order *order) {
    const struct ct_item *off = ct_order_power(order, false);
    bool silent = false;
    for (int i = 0; i < order->count; i++) {
        const struct ct_item *item = &order->items[i];
        /* One that answers, and then drops anything but the power-off, did not fall asleep. */
        if (item->fault.trouble &&
            (!ct_seems_asleep(order, item) || (order->answered && item != off))) {
            return false;
        }
        silent = silent || item->fault.trouble;
    }
    return order->terms.may_presume_off && silent;
}

static enum ct_verdict judge(const struct ct_order *order) {
    bool presumed = is_presumed_off(order);
    if (!presumed && (has_item(order, CT_FAILED) || has_item(order, CT_SKIPPED))) {
        return CT_FAULTED;
    }
    return has_item(order, CT_LOST) ? CT_SUPERSEDED : presumed ? CT_PRESUMED_OFF : CT_SUCCEEDED;
}

bool ct_may_await_outage(const struct ct_order *order) {
    return order->terms.may_presume_off && order->manner.own_port && ct_order_power(order, false);
}

static ct_time owed_until(const struct ct_keeper *keeper, const struct ct_order *order) {
    if (!order->chase_until) {
        return order->terms.owed_until;
    }
    if (!ct_may_await_outage(order)) {
        return order->chase_until;
    }
    ct_time waits_until = ct_earlier(order->terms.owed_until, keeper->known.cut_off_until);
    return ct_later(order->chase_until, waits_until);
}

/* Whether what went unanswered is to be tried again. */
static bool stays_owed(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    const struct ct_item *off = ct_order_power(order, false);
    /* A presumed standby is left alone, unless our own magic packets may yet bring it up. */
    ct_time may_start_until = off && order->manner.wakes ? keeper->known.may_start_until : 0;
    order->chase_until = is_presumed_off(order) ? ct_later(may_start_until, 1) : 0;
    order->in_doubt =
        order->chase_until && now >= order->chase_until && keeper->known.cut_off_until != CT_NEVER;
    return now < owed_until(keeper, order) && !(off && off->state == CT_DONE);
}

/* Readies the items for another attempt. True if one is owed. */
static bool rearm(struct ct_order *order, bool owed) {
    bool pending = false;
    for (int i = order->count - 1; i >= 0; i--) {
        struct ct_item *item = &order->items[i];
        bool has_failed = item->state == CT_SKIPPED || item->state == CT_FAILED;
        /* Whatever silenced the display may have left it in standby. */
        bool again = ct_item_is_owed(item) ||
                     (pending && item->state == CT_DONE && ct_item_powers(order, item, true));
        if (owed && again && !item->taken) {
            item->state = CT_PENDING;
            pending = true;
        } else if (item->state == CT_SKIPPED || item->correcting) {
            item->state = CT_DONE;
        }
        item->rests = has_failed;
        if (item->state != CT_FAILED) {
            item->fault = (struct ct_fault){0};
        }
        item->stage = 0;
        item->resent = item->sent = item->correcting = false;
    }
    return pending;
}

static bool has_debt(const struct ct_order *order) {
    for (int i = 0; i < order->count; i++) {
        if (ct_item_is_owed(&order->items[i]) && !order->items[i].taken) {
            return true;
        }
    }
    return false;
}

static void stand(struct ct_order *order, bool owed, ct_time now) {
    enum { DOUBLINGS_MAX = 5 };
    bool faulted = order->verdict == CT_FAULTED;
    order->owes = rearm(order, owed);
    if (order->owes) {
        order->due_at = now + ct_earlier(RETRY_FIRST << order->tries, RETRY_MAX);
        order->tries = (uint8_t)(order->tries + (order->tries < DOUBLINGS_MAX));
    } else {
        order->due_at = faulted ? now + CORRECTION_REST : now;
        order->tries = 0;
    }
    order->standing = true;
    order->answered = order->delivered = order->begun = order->asked_turn = false;
    order->wake_by = order->turn_at = 0;
}

/* What to tell of a standing order that was owed something, and no longer is. */
static enum ct_note debt_ends_as(const struct ct_order *order) {
    if (order->verdict == CT_FAULTED || is_presumed_off(order)) {
        return CT_NOTE_FORFEITED;
    }
    return order->delivered ? CT_NOTE_LATE : CT_NOTE_TAKEN;
}

void ct_settle(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    if (ct_order_pending(order)) {
        return;
    }
    order->verdict = (uint8_t)judge(order);
    bool was_sent = order->terms.scene && order->begun && order->verdict == CT_SUCCEEDED;
    if (was_sent && !order->manner.confirm) {
        ct_health_clear(&keeper->known.health); /* nothing better will ever be known */
    }
    bool owed = order->terms.kind == CT_WISH && stays_owed(keeper, order, now) && has_debt(order);
    bool is_news = !order->standing || (order->owes && !owed);
    enum ct_note note = !order->standing ? CT_NOTE_REPORT
                        : is_news        ? debt_ends_as(order)
                                         : CT_NOTE_ALTERED;
    order->owes = owed;
    if (!owed && !keeps(order, now)) {
        ct_end_order(keeper, order, note);
        return;
    }
    if (is_news) {
        keeper->tell(keeper, order, note, NULL, false);
    }
    stand(order, owed, now);
}

void ct_item_done(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                  ct_time now) {
    item->state = CT_DONE;
    if (item->verb == CT_SET) {
        ct_health_was_set(&keeper->known.health, item->command);
    }
    order->delivered = order->delivered || (order->standing && !item->correcting);
    if (item->correcting && item->sent) {
        keeper->tell(keeper, order, CT_NOTE_CORRECTED, item, false);
    } else if (item->sent && (item->broadcast || !order->manner.confirm)) {
        keeper->tell(keeper, order, CT_NOTE_SENT, item, false);
    }
    ct_settle(keeper, order, now);
}

void ct_item_failed(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                    struct ct_fault fault, ct_time now) {
    /* A retry may meet a start-up that nobody has told of, as after a power cut. */
    bool unready = order->standing && fault.outcome == CT_REJECTED && fault.value == CT_NAK_OTHER;
    bool silence = unready || (ct_is_silence(fault.outcome) && fault.trouble != CT_SPEED_REFUSED);
    item->fault = fault;
    item->state = silence ? CT_SKIPPED : CT_FAILED;
    ct_blame_item(keeper, order, item, now);
    /* A display that stops answering is given up, but for its power-off. */
    bool gives_up = silence || fault.trouble == CT_STILL_IN_STANDBY;
    for (int i = 0; gives_up && i < order->count; i++) {
        struct ct_item *other = &order->items[i];
        if (other->state == CT_PENDING && !ct_item_powers(order, other, false)) {
            other->state = CT_SKIPPED;
        }
    }
    ct_settle(keeper, order, now);
}

/* True if it let go of something. */
static bool expire_items(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    bool altered = false;
    for (int i = 0; i < order->count; i++) {
        struct ct_item *item = &order->items[i];
        ct_time until = item->correcting ? order->terms.kept_until : owed_until(keeper, order);
        if (item->state == CT_PENDING && now >= until && !keeper->speed.stage) {
            item->state = item->correcting ? CT_DONE : CT_SKIPPED;
            order->terms.owed_until = item->correcting ? order->terms.owed_until : 0;
            altered = true;
            if (keeper->purpose.item == item) {
                ct_abandon_request(keeper);
            }
        } else if (item->state == CT_PENDING) {
            ct_remind(keeper, until, now);
        }
        if (item->keep && now >= order->terms.kept_until) {
            item->keep = false;
            altered = true;
        }
    }
    return altered;
}

void ct_expire(struct ct_keeper *keeper, ct_time now) {
    struct ct_order *next = NULL;
    for (struct ct_order *order = keeper->orders; order; order = next) {
        next = order->next;
        if (!order->standing) {
            continue;
        }
        ct_remind(keeper, order->terms.kept_until, now);
        if (ct_order_pending(order)) {
            ct_remind(keeper, order->due_at, now);
        }
        if (expire_items(keeper, order, now)) {
            ct_settle(keeper, order, now);
        }
    }
}

void ct_keeper_end_retries(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    order->terms.owed_until = 0;
    order->chase_until = 0;
    /* A silence of this attempt would have the display presumed off, and so chased again. */
    for (int i = 0; order->standing && i < order->count; i++) {
        if (order->items[i].state != CT_FAILED) {
            order->items[i].fault = (struct ct_fault){0};
        }
    }
    ct_expire(keeper, now);
    ct_waking_review(keeper, now);
}

void ct_keeper_begin_outage(struct ct_keeper *keeper) {
    keeper->known.cut_off_until = CT_NEVER;
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (order->in_doubt) {
            order->in_doubt = false;
            keeper->tell(keeper, order, CT_NOTE_ALTERED, NULL, false);
        }
    }
}

bool ct_keeper_end_outage(struct ct_keeper *keeper, bool is_back, ct_time now) {
    bool is_sent = false;
    keeper->known.cut_off_until = 0;
    ct_keeper_stir(keeper, now); /* what waited was not being kept */
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (is_back && ct_awaits_outage(order, now)) {
            order->chase_until = 0;
            order->due_at = now;
            is_sent = true;
        }
    }
    return is_sent;
}

void ct_hasten(struct ct_keeper *keeper, ct_time now) {
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (order->standing && ct_order_pending(order)) {
            order->due_at = ct_earlier(order->due_at, now);
        }
    }
}
