/* Powering off: ask, send unless it says "standby", and ask again if that goes unanswered. */
#include "keeper/parts.h"

enum { ASK, TELL_UNHEARD, TELL, CHECK };

static bool may_be_starting(const struct ct_known *known, ct_time now) {
    return ct_known_is_starting(known, now) || now < known->may_start_until;
}

static void fail(struct ct_keeper *keeper, struct ct_fault fault, ct_time now) {
    struct ct_purpose *purpose = &keeper->purpose;
    if (fault.trouble == CT_UNANSWERED) {
        /* Another ID that answered the question counts as much as one that answered the frame. */
        if (fault.outcome == CT_TIMEOUT && purpose->item->fault.trouble && fault.stranger < 0) {
            fault.stranger = purpose->item->fault.stranger;
        }
        ct_known_missed(&keeper->known, &keeper->manner, &fault, true, now);
    }
    ct_item_failed(keeper, purpose->order, purpose->item, fault, now);
}

static void succeed(struct ct_keeper *keeper, ct_time now) {
    keeper->purpose.item->fault = (struct ct_fault){0};
    ct_item_done(keeper, keeper->purpose.order, keeper->purpose.item, now);
}

/* Whether the answer only shows that the display is not ready, so that it is tried again. */
static bool bears_with(struct ct_keeper *keeper, ct_time now) {
    const struct ct_known *known = &keeper->known;
    enum ct_phase phase = ct_known_phase(known, now);
    if (ct_naks_other(keeper) && (phase == CT_STARTING || phase == CT_STOPPING)) {
        keeper->pause_until = now + CT_UNREADY_PAUSE;
        return true;
    }
    bool gone = phase == CT_STOPPING && ct_looks_asleep(&keeper->manner, &keeper->purpose.result);
    return ct_is_silence(keeper->request.outcome) && ct_known_may_be_deaf(known, now) && !gone;
}

static void on_asked(struct ct_keeper *keeper, ct_time now) {
    struct ct_item *item = keeper->purpose.item;
    item->resent = ct_is_silence(keeper->request.outcome);
    if (ct_says(keeper, item->data)) {
        succeed(keeper, now);
    } else if (!item->resent) {
        item->stage = TELL;
    } else if (keeper->request.outcome == CT_TIMEOUT) {
        /* The frame is harmless, and some displays obey without ever answering. */
        item->fault = keeper->purpose.result;
        item->stage = TELL_UNHEARD;
    } else if (!bears_with(keeper, now)) {
        fail(keeper, keeper->purpose.result, now);
    }
}

static void on_told(struct ct_keeper *keeper, ct_time now) {
    struct ct_item *item = keeper->purpose.item;
    enum ct_outcome outcome = keeper->request.outcome;
    item->sent = true;
    item->resent = ct_is_silence(outcome);
    if (outcome == CT_OK || outcome == CT_SENT) {
        succeed(keeper, now);
    } else if (outcome == CT_MISMATCH && item->stage == TELL_UNHEARD) {
        item->stage = TELL; /* "on" may be the question's late answer */
    } else if (bears_with(keeper, now)) {
        return;
    } else if (item->resent && item->stage == TELL) {
        item->stage = CHECK;
    } else {
        fail(keeper, keeper->purpose.result, now);
    }
}

static void on_checked(struct ct_keeper *keeper, ct_time now) {
    struct ct_fault fault = keeper->purpose.result;
    if (ct_says(keeper, keeper->purpose.item->data)) {
        succeed(keeper, now);
        return;
    }
    if (!ct_is_silence(fault.outcome)) {
        fault = (struct ct_fault){.trouble = CT_STILL_ON,
                                  .outcome = CT_TIMEOUT,
                                  .stranger = -1,
                                  .command = fault.command,
                                  .data = keeper->purpose.item->data};
    }
    fail(keeper, fault, now);
}

void ct_step_off(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                 ct_time now) {
    const struct ct_known *known = &keeper->known;
    /* "Standby" from a display that is starting does not stand for a power-off. */
    bool unasked = item->stage == ASK && (may_be_starting(known, now) || !order->manner.confirm);
    if (unasked) {
        item->stage = known->seen == CT_ON && order->manner.confirm ? TELL : TELL_UNHEARD;
    }
    struct ct_try try = {
        .on_answer = item->stage == ASK     ? on_asked
                     : item->stage == CHECK ? on_checked
                                            : on_told,
        .order = order,
        .item = item,
        .asks = item->stage == ASK || item->stage == CHECK,
        .once =
            item->stage == ASK || (order->standing && known->misses > 0 && item->stage != CHECK),
        .one_less = item->stage == TELL_UNHEARD && !unasked,
        .follows = item->resent || (order->tries > 0 && !order->answered),
        .yields = order->standing,
    };
    ct_ask(keeper, &order->manner, try, now);
}
