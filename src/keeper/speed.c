/* Changing the display's baud rate, and the port's with it. Once its frame is with the engine, a
 * change goes on until both are known to be at one speed, or the display answers at neither. */
#include "keeper/parts.h"

enum { IDLE, TELL, ASK_AT_OLD, MOVE_TO_ASK, ASK_AT_NEW, MOVE_BACK, FOLLOW };

/* The order that still waits for the change, or NULL. */
static struct ct_order *owner(const struct ct_keeper *keeper, struct ct_item **item) {
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        *item = ct_order_pending(order);
        if (*item && (*item)->baud && (*item)->stage == TELL) {
            return order;
        }
    }
    return NULL;
}

static void conclude(struct ct_keeper *keeper, const struct ct_fault *fault, ct_time now) {
    struct ct_item *item = NULL;
    struct ct_order *order = owner(keeper, &item);
    keeper->speed.stage = IDLE;
    if (order && fault) {
        ct_item_failed(keeper, order, item, *fault, now);
    } else if (order) {
        item->sent = true;
        ct_item_done(keeper, order, item, now);
    }
}

static void follow(struct ct_keeper *keeper, ct_time now) {
    keeper->speed.stage = FOLLOW;
    if (!keeper->speed.from) {
        conclude(keeper, NULL, now);
    }
}

static struct ct_fault as_of_the_change(const struct ct_keeper *keeper, enum ct_trouble trouble) {
    struct ct_fault fault = ct_result_as(keeper, trouble);
    fault.data = keeper->speed.data;
    return fault;
}

static void on_told(struct ct_keeper *keeper, ct_time now) {
    struct ct_speed_change *speed = &keeper->speed;
    speed->acknowledged = keeper->request.outcome == CT_OK;
    if (speed->acknowledged && !speed->doubtful) {
        follow(keeper, now);
    } else if (speed->acknowledged || (keeper->request.outcome == CT_TIMEOUT && speed->from)) {
        speed->stage = ASK_AT_OLD;
    } else {
        conclude(keeper, &keeper->purpose.result, now);
    }
}

static void on_asked_at_old(struct ct_keeper *keeper, ct_time now) {
    struct ct_speed_change *speed = &keeper->speed;
    struct ct_fault fault = keeper->purpose.result;
    if (ct_says(keeper, speed->data)) {
        follow(keeper, now);
        return;
    }
    if (fault.outcome == CT_TIMEOUT && speed->from) {
        speed->stage = MOVE_TO_ASK;
        return;
    }
    if (fault.outcome == CT_OK) {
        /* Unchanged: the echo was a nak's reason, or the frame never arrived. */
        fault = as_of_the_change(keeper, speed->acknowledged ? CT_REFUSED : CT_UNANSWERED);
        fault.outcome = speed->acknowledged ? CT_REJECTED : CT_TIMEOUT;
        fault.value = speed->data;
    }
    conclude(keeper, &fault, now);
}

static void on_asked_at_new(struct ct_keeper *keeper, ct_time now) {
    if (ct_says(keeper, keeper->speed.data)) {
        conclude(keeper, NULL, now);
    } else {
        keeper->speed.stage = MOVE_BACK;
    }
}

void ct_keeper_speed_set(struct ct_keeper *keeper, int error, ct_time now) {
    struct ct_speed_change *speed = &keeper->speed;
    bool silent = ct_is_silence(keeper->request.outcome);
    struct ct_fault fault = as_of_the_change(keeper, silent ? CT_SPEED_UNKNOWN : CT_REFUSED);
    if (speed->stage == MOVE_TO_ASK) {
        speed->stage = ASK_AT_NEW;
    } else if (speed->stage == MOVE_BACK) {
        fault.outcome = fault.outcome == CT_OK ? CT_MISMATCH : fault.outcome;
        conclude(keeper, &fault, now);
    } else {
        fault.trouble = CT_SPEED_REFUSED;
        fault.outcome = CT_UNREACHABLE;
        fault.error = error;
        conclude(keeper, error ? &fault : NULL, now);
    }
}

int32_t ct_speed_continue(struct ct_keeper *keeper, ct_time now) {
    const struct ct_speed_change *speed = &keeper->speed;
    if (speed->stage == TELL) { /* it never left the queue */
        struct ct_item *item = NULL;
        if (owner(keeper, &item)) {
            item->stage = IDLE;
        }
        keeper->speed.stage = IDLE;
        return 0;
    }
    if (speed->stage != ASK_AT_OLD && speed->stage != ASK_AT_NEW) {
        return speed->stage == MOVE_BACK ? speed->from : speed->to;
    }
    bool at_old = speed->stage == ASK_AT_OLD;
    struct ct_manner manner = keeper->manner;
    ct_ask(keeper, &manner,
           (struct ct_try){.on_answer = at_old ? on_asked_at_old : on_asked_at_new,
                           .command = speed->command,
                           .once = at_old,
                           .follows = !at_old || !speed->acknowledged,
                           .out_of_turn = true},
           now);
    return 0;
}

void ct_step_speed(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                   ct_time now) {
    item->stage = TELL;
    keeper->speed = (struct ct_speed_change){.from = keeper->chain->baud,
                                             .to = item->baud,
                                             .stage = TELL,
                                             .command = item->command,
                                             .data = item->data,
                                             .doubtful = item->doubtful};
    ct_ask(keeper, &order->manner,
           (struct ct_try){.on_answer = on_told, .order = order, .item = item, .out_of_turn = true},
           now);
}
