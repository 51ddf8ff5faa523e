/* The orders of one display, and which of them has each setting: the newest. */
#include "keeper/parts.h"

bool ct_is_due(const struct ct_order *order, ct_time now) {
    if (!order->standing) {
        return ct_is_awaited(order);
    }
    if (ct_awaits_outage(order, now)) {
        return false;
    }
    return order->pause != CT_ALL_PAUSED && order->due_at <= now && ct_order_pending(order);
}

static void take_out(struct ct_keeper *keeper, const struct ct_order *order) {
    struct ct_order **link = &keeper->orders;
    while (*link != order) {
        link = &(*link)->next;
    }
    *link = order->next;
    keeper->order_count--;
    if (keeper->purpose.order != order) {
        return;
    }
    if (keeper->speed.stage) {
        keeper->purpose.order = NULL;
        keeper->purpose.item = NULL;
    } else {
        ct_abandon_request(keeper);
    }
}

void ct_keeper_cancel(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    take_out(keeper, order);
    ct_waking_review(keeper, now);
}

void ct_end_order(struct ct_keeper *keeper, struct ct_order *order, enum ct_note note) {
    take_out(keeper, order);
    keeper->tell(keeper, order, note, NULL, true);
}

static void fail_unsent(struct ct_order *order, enum ct_trouble trouble) {
    struct ct_item *item = ct_order_pending(order);
    if (item) {
        item->state = CT_FAILED;
        item->fault = (struct ct_fault){.trouble = (uint8_t)trouble, .outcome = CT_UNREACHABLE};
    }
    order->verdict = CT_FAULTED;
}

void ct_keeper_dismiss(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    bool awaited = ct_is_awaited(order);
    if (awaited) {
        fail_unsent(order, CT_DISMISSED);
    }
    ct_end_order(keeper, order, awaited ? CT_NOTE_REPORT : CT_NOTE_ALTERED);
    ct_waking_review(keeper, now);
}

/* Nothing more is sent for a pending item. */
static void drop_item(struct ct_keeper *keeper, struct ct_item *item) {
    item->state = item->correcting ? CT_DONE : CT_LOST;
    item->correcting = false;
    if (keeper->purpose.item == item && !keeper->speed.stage) {
        ct_abandon_request(keeper);
    }
}

static bool is_being_corrected(const struct ct_item *item) {
    return item->state == CT_PENDING && item->correcting;
}

void ct_keeper_pause(struct ct_keeper *keeper, struct ct_order *order, enum ct_pause pause,
                     ct_time now) {
    bool dropped = false;
    order->pause = (uint8_t)pause;
    if (pause == CT_UNPAUSED) {
        ct_keeper_stir(keeper, now);
        return;
    }
    for (int i = 0; i < order->count; i++) {
        if (is_being_corrected(&order->items[i])) {
            drop_item(keeper, &order->items[i]);
            dropped = true;
        }
    }
    if (pause == CT_ALL_PAUSED && order->standing) {
        order->wake_by = 0; /* the pause is no time that the display took */
        if (keeper->purpose.order == order && !keeper->speed.stage) {
            ct_abandon_request(keeper);
        }
    }
    if (dropped) {
        ct_settle(keeper, order, now);
    }
    ct_waking_review(keeper, now);
}

/* Takes from the order what newer claims have. True if it had something that they name. */
static bool yield_to_newer(struct ct_keeper *keeper, struct ct_order *order, bool queued) {
    bool ended = order->terms.date < keeper->off_date;
    bool altered = false;
    for (int i = 0; i < order->count; i++) {
        struct ct_item *item = &order->items[i];
        const struct ct_setting *setting = ct_known_find(&keeper->known, item->command);
        if (item->verb != CT_SET || (!ended && setting->claimed_at <= order->terms.date)) {
            continue;
        }
        bool of_power = ct_item_powers(order, item, true) || ct_item_powers(order, item, false);
        bool agreed =
            setting->claimed == item->data && (!ended || ct_item_powers(order, item, false));
        bool goes_first = queued && !ended && !of_power && !order->terms.scene;
        altered = altered || item->keep;
        item->keep = false;
        item->taken = item->taken || !agreed;
        if (item->state == CT_PENDING && ((item->taken && !goes_first) || item->correcting)) {
            drop_item(keeper, item);
            altered = true;
        }
    }
    return altered;
}

static void claim(struct ct_keeper *keeper, const struct ct_order *order) {
    for (int i = 0; i < order->count; i++) {
        const struct ct_item *item = &order->items[i];
        struct ct_setting *setting = ct_known_find(&keeper->known, item->command);
        if (item->verb != CT_SET || order->terms.date < keeper->off_date) {
            continue;
        }
        if (setting->claimed_at <= order->terms.date) {
            setting->claimed_at = order->terms.date;
            setting->claimed = item->data;
            if (ct_item_powers(order, item, true)) {
                ct_health_drop_unheard(&keeper->known.health);
            }
        }
        /* Also one that has been undone since: it came after what is older, and ended that. */
        if (ct_item_powers(order, item, false)) {
            keeper->off_date = order->terms.date;
        }
    }
}

static void tell_altered(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    if (order->standing) {
        keeper->tell(keeper, order, CT_NOTE_ALTERED, NULL, false);
    }
    ct_settle(keeper, order, now);
}

static void take_over(struct ct_keeper *keeper, const struct ct_order *newer, ct_time now) {
    struct ct_order *next = NULL;
    for (struct ct_order *order = keeper->orders; order; order = next) {
        next = order->next;
        if (order->terms.date < newer->terms.date && yield_to_newer(keeper, order, true)) {
            tell_altered(keeper, order, now);
        }
    }
}

/* True if the order kept that setting. */
static bool stop_keeping(struct ct_keeper *keeper, struct ct_order *order, uint8_t command) {
    for (int i = 0; i < order->count; i++) {
        struct ct_item *item = &order->items[i];
        if (item->keep && item->command == command) {
            item->keep = false;
            if (is_being_corrected(item)) {
                drop_item(keeper, item);
            }
            return true;
        }
    }
    return false;
}

/* Nobody knows the value that a key leaves, so it claims none: what is owed is still sent. */
static void end_keeps(struct ct_keeper *keeper, uint8_t command, ct_time now) {
    struct ct_order *next = NULL;
    for (struct ct_order *order = keeper->orders; order; order = next) {
        next = order->next;
        if (stop_keeping(keeper, order, command)) {
            tell_altered(keeper, order, now);
        }
    }
}

static void overhear(struct ct_keeper *keeper, const struct ct_order *order, ct_time now) {
    struct ct_known *known = &keeper->known;
    const struct ct_item *item = &order->items[0];
    ct_known_may_have_heard(known, &order->manner, item->command, item->data, now);
    ct_known_doubt_all(known);
    if (ct_item_powers(order, item, true) && order->manner.confirm) {
        ct_known_start(known, now + order->manner.wake_timeout_ms * CT_MS, now);
    } else if (item->busy_ms) {
        known->busy_until = now + item->busy_ms * CT_MS;
    }
}

static bool make_room(struct ct_keeper *keeper, const struct ct_order *order) {
    bool made = !order->manner.has_power || ct_known_add(&keeper->known, order->manner.power);
    for (int i = 0; made && i < order->count; i++) {
        const struct ct_item *item = &order->items[i];
        made = item->verb == CT_LACKING || ct_known_add(&keeper->known, item->command);
    }
    return made;
}

static void append(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    struct ct_order **link = &keeper->orders;
    while (*link) {
        link = &(*link)->next;
    }
    *link = order;
    order->next = NULL;
    order->round = keeper->round;
    order->standing = order->terms.resumed;
    order->owes = order->standing && ct_order_pending(order);
    if (keeper->known.cut_off_until == CT_NEVER && order->owes && ct_may_await_outage(order)) {
        order->chase_until = 1;
    }
    keeper->order_count++;
    for (int i = 0; i < order->count; i++) {
        struct ct_item *item = &order->items[i];
        if (item->verb == CT_LACKING) {
            item->state = CT_FAILED;
            item->fault = (struct ct_fault){.trouble = CT_LACKED};
            if (order->terms.kind <= CT_LOOK && !order->standing) {
                ct_blame_item(keeper, order, item, now);
            }
        }
    }
}

bool ct_keeper_submit(struct ct_keeper *keeper, struct ct_order *order, ct_time now) {
    enum ct_kind kind = order->terms.kind;
    if (!make_room(keeper, order)) {
        return false;
    }
    if (keeper->order_count >= CT_ORDERS_MAX && kind <= CT_LOOK) {
        fail_unsent(order, CT_CROWDED);
        keeper->tell(keeper, order, CT_NOTE_REPORT, NULL, true);
        return true;
    }
    if (kind == CT_WISH || kind == CT_CLAIM) {
        claim(keeper, order);
        take_over(keeper, order, now);
    }
    for (int i = 0; i < order->count; i++) {
        const struct ct_item *item = &order->items[i];
        if (item->changes) {
            end_keeps(keeper, item->changed, now);
        }
        if (item->changes && order->manner.has_power && item->changed == order->manner.power) {
            ct_known_expect_silence(&keeper->known, now);
        }
    }
    append(keeper, order, now);
    if (kind == CT_CLAIM) {
        if (order->terms.overheard && order->count > 0) {
            overhear(keeper, order, now);
        }
        ct_end_order(keeper, order, CT_NOTE_REPORT);
    } else if (kind != CT_POLL) {
        if (ct_is_awaited(order)) {
            keeper->pause_until = 0;
            keeper->purpose.withdrawn = keeper->purpose.withdrawn || keeper->purpose.yields;
        }
        yield_to_newer(keeper, order, false);
        ct_settle(keeper, order, now);
    }
    ct_waking_review(keeper, now);
    return true;
}
