/* Which failure a setting that did not come about is, if it is any. */
#include "keeper/parts.h"

static struct ct_failure failure_of(enum ct_failure_kind kind, const struct ct_item *item) {
    return (struct ct_failure){
        .kind = (uint8_t)kind,
        .fault = item->fault,
        .command = (int16_t)(item->verb == CT_SET ? item->command : CT_NO_SETTING),
        .data = item->data,
        .also_data = item->also_data,
    };
}

static void fail(struct ct_keeper *keeper, const struct ct_order *order, struct ct_failure failure,
                 ct_time now) {
    ct_known_fail(&keeper->known, failure, !order->standing, now);
}

/* Standby takes no setting, and a display that is stopping may refuse anything. */
static bool is_due_to_standby(const struct ct_known *known, const struct ct_fault *fault) {
    bool ignored = fault->trouble == CT_UNANSWERED && fault->outcome == CT_TIMEOUT;
    bool unready = fault->outcome == CT_REJECTED && fault->value == CT_NAK_OTHER;
    return known->seen == CT_STANDBY && (ignored || unready);
}

static void blame_power_off(struct ct_keeper *keeper, const struct ct_order *order,
                            const struct ct_item *item, ct_time now) {
    struct ct_failure failure = failure_of(CT_NOT_OFF, item);
    failure.unheard = item->fault.trouble == CT_UNANSWERED;
    if (!ct_seems_asleep(order, item)) {
        fail(keeper, order, failure, now);
    }
}

static bool will_be_asked_for_power(const struct ct_keeper *keeper, const struct ct_order *order) {
    const struct ct_item *off = ct_order_power(order, false);
    return ct_is_polled(keeper) || (off && off->state == CT_PENDING);
}

static void blame_silence(struct ct_keeper *keeper, const struct ct_order *order,
                          const struct ct_item *item, ct_time now) {
    struct ct_health *health = &keeper->known.health;
    if (order->answered && item->fault.outcome == CT_TIMEOUT) {
        fail(keeper, order, failure_of(CT_NOT_SET, item), now);
    } else if (ct_seems_asleep(order, item)) {
        if (order->was_on && item->fault.outcome == CT_TIMEOUT) {
            ct_health_suspect(health, failure_of(CT_NOT_SET, item), now);
        }
    } else {
        /* It may yet say "standby", which is no failure, or "on", which makes it another. */
        bool is_open =
            !ct_health_has(health, CT_NO_ANSWER) && will_be_asked_for_power(keeper, order);
        bool was_well = !ct_health_failure(health);
        fail(keeper, order, failure_of(CT_NO_ANSWER, item), now);
        if (is_open) {
            ct_health_suspect(health, failure_of(CT_NOT_SET, item), now);
            health->unchecked = was_well;
        }
    }
}

void ct_blame_item(struct ct_keeper *keeper, const struct ct_order *order,
                   const struct ct_item *item, ct_time now) {
    const struct ct_fault *fault = &item->fault;
    if (ct_item_powers(order, item, true)) {
        fail(keeper, order, failure_of(CT_NOT_ON, item), now);
    } else if (is_due_to_standby(&keeper->known, fault) && !ct_item_powers(order, item, false)) {
        return;
    } else if (!order->terms.scene) {
        /* Whoever asked has been told, and it is no failure of the display. */
        if (!ct_seems_asleep(order, item)) {
            ct_known_note_fault(&keeper->known, fault, now);
        }
    } else if (ct_item_powers(order, item, false)) {
        blame_power_off(keeper, order, item, now);
    } else if (fault->trouble == CT_UNANSWERED) {
        blame_silence(keeper, order, item, now);
    } else {
        fail(keeper, order, failure_of(CT_NOT_SET, item), now);
    }
}
