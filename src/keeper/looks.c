/* The one poller. Polls and kept settings say how old a value may get; it is asked for when it is
 * older than that, whoever else has asked meanwhile. */
#include "keeper/parts.h"

/* Between looks at a display that may be deaf for the moment. */
#define DEAF_PAUSE (2 * CT_SECOND)
/* Looks that may come early fall on multiples of this, so that a fleet wakes the process seldom. */
#define BEAT (250 * CT_MS)

enum { MISSES_TOLD = 3 };

struct look {
    struct ct_order *order;
    struct ct_item *item; /* NULL for the power */
    ct_time due, every;
};

static bool is_guarded(const struct ct_order *order, const struct ct_item *item) {
    return order->standing && order->pause == CT_UNPAUSED && item->keep &&
           item->state != CT_PENDING;
}

/* How old the item's value may get; 0 if nobody looks after it. */
static ct_time interval(const struct ct_keeper *keeper, const struct ct_order *order,
                        const struct ct_item *item, ct_time now) {
    /* Nobody else may be polling to see the end of an outage. */
    bool is_in_outage = keeper->known.cut_off_until == CT_NEVER && ct_awaits_outage(order, now);
    bool kept = is_guarded(order, item) || (is_in_outage && order->pause != CT_ALL_PAUSED);
    if (!order->manner.confirm || (order->terms.kind != CT_POLL && !kept)) {
        return 0;
    }
    ct_time every = kept ? CT_KEEP_EVERY : order->terms.every;
    return kept || order->terms.spread ? every - every / 4 / UINT8_MAX * keeper->spread : every;
}

static ct_time due_at(const struct ct_keeper *keeper, const struct look *look, ct_time now) {
    const struct ct_known *known = &keeper->known;
    uint8_t command = look->item ? look->item->command : look->order->manner.power;
    ct_time last = ct_known_find(known, command)->looked_at;
    bool doubted = known->misses == 1 && known->seen <= CT_STANDBY;
    if (last == CT_LONG_AGO || doubted) {
        return now; /* one miss is no news, and is checked at once */
    }
    if (!look->order->terms.calm) {
        ct_time due = last + look->every;
        bool may_be_early = look->order->terms.kind != CT_POLL || look->order->terms.spread;
        return may_be_early ? due - due % BEAT : due;
    }
    if (keeper->stirred_at < last) {
        return CT_NEVER;
    }
    return last + ((keeper->stirred_at - last) / look->every + 1) * look->every;
}

static struct look next_look(const struct ct_keeper *keeper, ct_time now) {
    const struct ct_known *known = &keeper->known;
    enum ct_phase phase = ct_known_phase(known, now);
    bool awake = known->misses == 0 && (phase == CT_ON || phase == CT_UNKNOWN);
    struct look best = {.due = CT_NEVER};
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        for (int i = 0; i < order->count; i++) {
            struct ct_item *item = &order->items[i];
            bool direct = awake || phase == CT_STARTING || !order->manner.has_power;
            struct look look = {order, direct ? item : NULL, 0, interval(keeper, order, item, now)};
            look.due = look.every ? due_at(keeper, &look, now) : CT_NEVER;
            best = look.due < best.due ? look : best;
        }
    }
    return best;
}

static void on_looked(struct ct_keeper *keeper, ct_time now) {
    const struct ct_known *known = &keeper->known;
    bool silent = ct_is_silence(keeper->request.outcome);
    bool unready = silent ? ct_known_may_be_deaf(known, now) : ct_known_is_starting(known, now);
    keeper->in_round = !silent;
    if (unready && keeper->request.outcome != CT_OK) {
        keeper->pause_until = now + DEAF_PAUSE;
    }
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (silent && !unready && known->misses == MISSES_TOLD && order->terms.kind == CT_POLL &&
            order->count > 0) {
            order->items[0].fault = keeper->purpose.result;
            keeper->tell(keeper, order, CT_NOTE_UNHEARD, &order->items[0], false);
        }
    }
}

bool ct_is_polled(const struct ct_keeper *keeper) {
    for (const struct ct_order *order = keeper->orders; order; order = order->next) {
        if (order->terms.kind == CT_POLL && order->count > 0) {
            return true;
        }
    }
    return false;
}

static bool looks_after_any(const struct ct_keeper *keeper, const struct ct_order *order,
                            ct_time now) {
    for (int i = 0; i < order->count; i++) {
        if (interval(keeper, order, &order->items[i], now)) {
            return true;
        }
    }
    return false;
}

void ct_looks_review(struct ct_keeper *keeper, ct_time now) {
    bool is_wanted = false;
    bool calm = false;
    for (const struct ct_order *order = keeper->orders; order; order = order->next) {
        if (looks_after_any(keeper, order, now)) {
            is_wanted = true;
            calm = calm || order->terms.calm;
        }
    }
    keeper->known.calm = calm;
    if (!is_wanted && keeper->purpose.on_answer == on_looked) {
        ct_abandon_request(keeper);
    }
}

void ct_step_look(struct ct_keeper *keeper, ct_time now) {
    struct look look = next_look(keeper, now);
    /* What is nearly due comes along, so that one connection serves for all. */
    ct_time slack = keeper->in_round ? look.every / 2 : 0;
    keeper->in_round = false;
    if (!look.order || look.due - slack > now) {
        ct_remind(keeper, look.due, now);
        return;
    }
    bool after_miss = keeper->request.data == CT_ASK && keeper->request.brief &&
                      ct_is_silence(keeper->request.outcome);
    ct_ask(keeper, &look.order->manner,
           (struct ct_try){.on_answer = on_looked,
                           .item = look.item,
                           .command = look.order->manner.power,
                           .asks = true,
                           .once = true,
                           .follows = after_miss,
                           .yields = true,
                           .brief = true},
           now);
    keeper->purpose.item = NULL; /* the answer is for all */
}

/* The value that the item's setting is known to have instead of the one kept, or -1. */
static int drift_of(const struct ct_known *known, const struct ct_order *order,
                    const struct ct_item *item, uint8_t command, ct_time now) {
    const struct ct_manner *manner = &order->manner;
    if (manner->has_power && item->command == manner->power) {
        int power = ct_known_power(known, now);
        int value = power ? manner->on : manner->off;
        /* Any answer shows that it is on, and only a fresh one counts. */
        return power < 0 || known->learnt_at != now || value == item->data ? -1 : value;
    }
    const struct ct_setting *setting = ct_known_find(known, item->command);
    bool differs = setting->value != item->data && setting->value != item->also_data;
    return item->command == command && setting->is_known && known->misses == 0 && differs
               ? setting->value
               : -1;
}

void ct_correct_drift(struct ct_keeper *keeper, uint8_t command, ct_time now) {
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        bool resting = !ct_order_pending(order) && now < order->due_at;
        for (int i = 0; i < order->count; i++) {
            struct ct_item *item = &order->items[i];
            if (resting && item->rests) {
                continue;
            }
            int drift =
                is_guarded(order, item) ? drift_of(&keeper->known, order, item, command, now) : -1;
            if (drift >= 0) {
                item->state = CT_PENDING;
                item->fault = (struct ct_fault){0};
                item->value = (uint8_t)drift;
                item->correcting = true;
                item->sent = item->resent = false;
                item->stage = 0;
            }
        }
    }
}

/* Returns whether any of it has changed since the last call. */
static bool take_changes(struct ct_keeper *keeper, ct_time now) {
    struct ct_known *known = &keeper->known;
    uint8_t phase = (uint8_t)ct_known_phase(known, now);
    bool stale = ct_known_is_stale(known, now);
    bool changed = known->changed || known->health.changed || phase != keeper->told_phase ||
                   stale != keeper->told_stale || known->health.answers != keeper->told_answers;
    if (known->health.changed) {
        known->revision++;
    }
    known->changed = known->health.changed = false;
    keeper->told_phase = phase;
    keeper->told_stale = stale;
    keeper->told_answers = known->health.answers;
    if (!stale && !known->calm) {
        ct_remind(keeper, known->learnt_at + CT_STALE_AFTER, now);
    }
    return changed;
}

enum ct_change ct_tell_changes(struct ct_keeper *keeper, ct_time now) {
    struct ct_known *known = &keeper->known;
    ct_remind(keeper, ct_health_review(&known->health, now), now);
    bool of_health = known->health.changed || now < known->cut_off_until;
    if (!take_changes(keeper, now)) {
        return CT_UNCHANGED;
    }
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        if (order->terms.tells_changes) {
            keeper->tell(keeper, order, CT_NOTE_CHANGED, NULL, false);
        }
    }
    return of_health ? CT_HEALTH_CHANGED : CT_CHANGED;
}

void ct_keeper_await_news(struct ct_keeper *keeper) { keeper->known.awaits_news = true; }

void ct_keeper_stir(struct ct_keeper *keeper, ct_time now) {
    keeper->known.on_at = ct_known_on_at(&keeper->known, now);
    keeper->stirred_at = now;
}
