/* The keeper of one display. Orders, answers and time go in; the next request, a change of the
 * port's speed or a time to ask again comes out, and notes tell each order's owner how it fares.
 *
 * It does no I/O and reads no clock. It has at most one request in the engine. An order belongs
 * to it from ct_keeper_submit until its last note, or until ct_keeper_cancel. */
#ifndef CT_KEEPER_H
#define CT_KEEPER_H

#include "keeper/chain.h"
#include "keeper/known.h"

enum { CT_ORDERS_MAX = 4096 };

/* How often a kept setting is looked at, at the least. */
#define CT_KEEP_EVERY (30 * CT_SECOND)

enum ct_note {
    CT_NOTE_REPORT,    /* its first attempt is over: see `verdict`, `owes` and the items */
    CT_NOTE_LATE,      /* what it was owed has succeeded */
    CT_NOTE_TAKEN,     /* newer orders have taken all that it was owed */
    CT_NOTE_FORFEITED, /* what it was owed will not come */
    CT_NOTE_CORRECTED, /* the item had drifted to its `value`, and has been put back */
    CT_NOTE_ALTERED,   /* a standing order is owed or keeps less than before */
    CT_NOTE_PACKET,    /* send a magic packet now */
    CT_NOTE_SENT,      /* the item's frame has gone out, and no answer will tell what came of it */
    CT_NOTE_TURN,      /* call ct_keeper_permit, for a first power-on */
    CT_NOTE_NEXT_TURN, /* the same for a repeat, which can wait for others' first */
    CT_NOTE_CHANGED,   /* to a poll: the phase or a value may have changed */
    CT_NOTE_UNHEARD,   /* to a poll: three tries in a row were missed; its first item tells how */
};

struct ct_keeper;

/* With `last`, the order is its owner's again. It must not call into the keeper. */
typedef void ct_tell(struct ct_keeper *keeper, struct ct_order *order, enum ct_note note,
                     const struct ct_item *item, bool last);

typedef void ct_step(struct ct_keeper *keeper, ct_time now);

/* What the request in the engine is for. */
struct ct_purpose {
    ct_step *on_answer; /* NULL if nobody waits for the answer any more */
    struct ct_order *order;
    struct ct_item *item;
    struct ct_fault result; /* the answer, in the shape that a failure is kept in */
    int32_t busy_ms;
    bool active, in_turn, decisive;
    bool yields;    /* to any order that someone waits for */
    bool withdrawn; /* no more tries are wanted */
};

/* One attempt to power the display on, for every order that wants it on. */
struct ct_waking {
    ct_time needed_at; /* when it is taken not to be on, answer or not */
    ct_time began, packet_at, request_at;
    ct_time ready_by;    /* wake_timeout after its first answer that it is not on, or 0 */
    ct_time waits_since; /* for a turn to repeat its power-on, or 0 */
    uint8_t turns;       /* that it has had */
    bool may_tell;       /* its last turn has yet to be used for a frame */
    bool active, asked, told, tell_next, said_standby, sent_packets;
};

/* A baud change, which goes on to its end whatever becomes of its order. */
struct ct_speed_change {
    int32_t from, to;
    uint8_t stage, command, data;
    bool doubtful, acknowledged;
};

struct ct_keeper {
    struct ct_request request;
    struct ct_known known;

    /* Its own. */
    ct_tell *tell;
    struct ct_chain *chain;
    struct ct_order *orders; /* as submitted */
    struct ct_place place;
    struct ct_manner manner; /* of the last request */
    struct ct_purpose purpose;
    struct ct_waking waking;
    struct ct_speed_change speed;
    ct_date off_date; /* of the newest power-off */
    ct_time pause_until, stirred_at;
    ct_time next_at; /* of the decision being made */
    uint32_t round;
    uint16_t order_count;
    uint8_t id, spread, told_phase;
    bool told_stale, told_answers, sends, wants_turn, in_round;
};

enum ct_action {
    CT_WAIT,
    CT_SEND,  /* submit the keeper's `request`; its end goes to ct_keeper_answer */
    CT_SPEED, /* set the port and the chain to `baud`, and call ct_keeper_speed_set */
};

/* What has changed since the last decision. */
enum ct_change {
    CT_UNCHANGED,
    CT_CHANGED,        /* its phase, a value, its last fault, or whether that is stale */
    CT_HEALTH_CHANGED, /* its failures; or anything, while it may be in an outage */
};

struct ct_decision {
    enum ct_action action;
    enum ct_change change;
    ct_time at; /* when to decide again, whatever the action */
    int32_t baud;
};

/* `spread` is any number that differs between displays. */
void ct_keeper_init(struct ct_keeper *keeper, uint8_t id, uint8_t spread, struct ct_chain *chain,
                    ct_tell *tell);

/* Cancel its orders, and get its request out of the engine, first. */
void ct_keeper_free(struct ct_keeper *keeper);

/* Notes may come before it returns. False without memory; the order then stays the caller's. */
bool ct_keeper_submit(struct ct_keeper *keeper, struct ct_order *order, ct_time now);

/* Hands an order back without a note. */
void ct_keeper_cancel(struct ct_keeper *keeper, struct ct_order *order, ct_time now);

/* Ends an order with its last note: as CT_DISMISSED, if someone waits for it. */
void ct_keeper_dismiss(struct ct_keeper *keeper, struct ct_order *order, ct_time now);

/* An order that someone waits for is paused only once it stands. */
void ct_keeper_pause(struct ct_keeper *keeper, struct ct_order *order, enum ct_pause pause,
                     ct_time now);

/* The order is owed nothing from now on, and may end for that. What it keeps stays. */
void ct_keeper_end_retries(struct ct_keeper *keeper, struct ct_order *order, ct_time now);

/* Gives the order the turn that it asked for, from `at`. False if it no longer needs one. */
bool ct_keeper_permit(struct ct_keeper *keeper, struct ct_order *order, ct_time at, ct_time now);

/* The display may have changed by itself, so calm orders look at it again. */
void ct_keeper_stir(struct ct_keeper *keeper, ct_time now);

/* Has the next answer or silence told as a change, even if it brings none. */
void ct_keeper_await_news(struct ct_keeper *keeper);

/* The display is in an outage. A power-off that it misses stays owed, and waits. */
void ct_keeper_begin_outage(struct ct_keeper *keeper);

/* That power-off is sent if the display `is_back` with the others, and else given up.
 * Returns whether one is sent. */
bool ct_keeper_end_outage(struct ct_keeper *keeper, bool is_back, ct_time now);

/* Whether its request is to be curtailed. Ask after each decision, and each change of its orders.
 */
bool ct_keeper_withdraws(const struct ct_keeper *keeper);

/* Call it after any of the others, and at `at`. Then see the chain's `handed_over`. */
struct ct_decision ct_keeper_decide(struct ct_keeper *keeper, ct_time now);

/* Its request has ended. `failure` counts if that is CT_UNREACHABLE. */
void ct_keeper_answer(struct ct_keeper *keeper, struct ct_link_error failure, ct_time now);

/* `error` is 0 or an errno. */
void ct_keeper_speed_set(struct ct_keeper *keeper, int error, ct_time now);

#endif
