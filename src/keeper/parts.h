/* What the keeper's own files offer each other. */
#ifndef CT_KEEPER_PARTS_H
#define CT_KEEPER_PARTS_H

#include "keeper/keeper.h"

/* Between tries of a display that answers, and is not ready. */
#define CT_UNREADY_PAUSE CT_SECOND

/* asking.c: the one request */

struct ct_try {
    ct_step *on_answer;
    struct ct_order *order;
    struct ct_item *item;
    uint8_t command; /* of a question without an item */
    bool asks;       /* for the item's value, instead of sending its frame */
    bool once;       /* whatever the display's retries */
    bool one_less;   /* a question has had the first try */
    bool follows, yields, brief;
    bool out_of_turn; /* goes to a starting display without waiting for the chain */
};

/* Makes the request, unless it has to wait for the chain. */
void ct_ask(struct ct_keeper *keeper, const struct ct_manner *manner, struct ct_try try,
            ct_time now);

/* Nobody waits for the answer to the request in the engine any more. */
void ct_abandon_request(struct ct_keeper *keeper);

/* Has the keeper decide again no later than `at`, if that is still to come. */
void ct_remind(struct ct_keeper *keeper, ct_time at, ct_time now);

/* The answer, as a fault. */
struct ct_fault ct_result_as(const struct ct_keeper *keeper, enum ct_trouble trouble);

static inline bool ct_says(const struct ct_keeper *keeper, uint8_t value) {
    return keeper->request.outcome == CT_OK && keeper->request.value == value;
}

static inline bool ct_naks_other(const struct ct_keeper *keeper) {
    return keeper->request.outcome == CT_REJECTED && keeper->request.value == CT_NAK_OTHER;
}

/* wanted.c: the orders, and which of them has each setting */

/* Whether someone waits for the order's requests. */
static inline bool ct_is_awaited(const struct ct_order *order) {
    return !order->standing && order->terms.kind <= CT_LOOK;
}

/* Whether the order has requests to make now. */
bool ct_is_due(const struct ct_order *order, ct_time now);

/* Hands the order back with this note. */
void ct_end_order(struct ct_keeper *keeper, struct ct_order *order, enum ct_note note);

/* outcome.c: how items and attempts end, and what is owed and kept after that */

static inline bool ct_seems_asleep(const struct ct_order *order, const struct ct_item *item) {
    return item->fault.trouble == CT_UNANSWERED && ct_looks_asleep(&order->manner, &item->fault);
}

/* Each of these may end the order. */
void ct_item_done(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                  ct_time now);
void ct_item_failed(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                    struct ct_fault fault, ct_time now);

/* Ends the order's attempt, unless an item is pending. */
void ct_settle(struct ct_keeper *keeper, struct ct_order *order, ct_time now);

/* Lets go of what has been owed or kept for long enough. */
void ct_expire(struct ct_keeper *keeper, ct_time now);

/* What is owed is tried now, as the display is back. */
void ct_hasten(struct ct_keeper *keeper, ct_time now);

/* Whether the order's power-off may have to wait for the end of an outage. */
bool ct_may_await_outage(const struct ct_order *order);

/* Whether it does. Nothing is sent for it then: a display that comes on alone is left on. */
static inline bool ct_awaits_outage(const struct ct_order *order, ct_time now) {
    return order->owes && order->chase_until && now >= order->chase_until;
}

/* blame.c */

/* The item has failed, and has its fault. */
void ct_blame_item(struct ct_keeper *keeper, const struct ct_order *order,
                   const struct ct_item *item, ct_time now);

/* steps.c: every item but power and baud */

void ct_step_plain(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                   ct_time now);

/* Ends the looks that have no request under way, with what they have read so far. */
void ct_answer_looks_at_once(struct ct_keeper *keeper, ct_time now);

/* waking.c and stopping.c */

/* Ends the waking if no order wants the display on. True if one does. */
bool ct_waking_review(struct ct_keeper *keeper, ct_time now);

/* Starts or ends the waking as the orders have it, and sends its packets. */
void ct_waking_tick(struct ct_keeper *keeper, ct_time now);

/* The order that the waking is for: one that someone waits for, if there is one. Or NULL. */
struct ct_order *ct_waker(const struct ct_keeper *keeper, ct_time now);

void ct_step_on(struct ct_keeper *keeper, struct ct_order *order, ct_time now);
void ct_step_off(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                 ct_time now);

/* speed.c */

void ct_step_speed(struct ct_keeper *keeper, struct ct_order *order, struct ct_item *item,
                   ct_time now);

/* Goes on with a baud change. Returns the speed that the port is to be set to, or 0. */
int32_t ct_speed_continue(struct ct_keeper *keeper, ct_time now);

/* looks.c: polls, and kept settings */

bool ct_is_polled(const struct ct_keeper *keeper);

/* Withdraws the look in the engine if nothing is polled or kept any more. */
void ct_looks_review(struct ct_keeper *keeper, ct_time now);

void ct_step_look(struct ct_keeper *keeper, ct_time now);

/* Has kept settings put back that this command's news shows to have drifted. */
void ct_correct_drift(struct ct_keeper *keeper, uint8_t command, ct_time now);

/* Tells the polls if anything has changed, and returns what has. */
enum ct_change ct_tell_changes(struct ct_keeper *keeper, ct_time now);

#endif
