/* An order: what someone wants of one display, on which terms, and how far it has come. */
#ifndef CT_ORDER_H
#define CT_ORDER_H

#include <stddef.h>

#include "engine/link_error.h"
#include "engine/request.h"

/* When something was asked for, on a scale of the caller's. The greater date wins. */
typedef int64_t ct_date;

enum ct_trouble {
    CT_NO_TROUBLE,
    CT_UNANSWERED,       /* `outcome` is CT_TIMEOUT or CT_UNREACHABLE */
    CT_REFUSED,          /* `outcome` is CT_REJECTED or CT_MISMATCH */
    CT_NOT_WOKEN,        /* unanswered, with no sign that it heard the power-on */
    CT_NOT_STARTED,      /* unanswered, after it had heard the power-on */
    CT_STILL_IN_STANDBY, /* at the end of wake_timeout */
    CT_STILL_ON,         /* after an unanswered power-off */
    CT_SPEED_UNKNOWN,    /* unanswered at either speed, after a baud change */
    CT_SPEED_REFUSED,    /* the port cannot follow a baud change */
    CT_LACKED,           /* the item is CT_LACKING */
    CT_DISMISSED,        /* its owner was closed */
    CT_CROWDED,          /* too many orders are waiting */
    CT_RESTORED,         /* only its words are left: `error` is the caller's number for them */
};

/* What went wrong, with the request that showed it. */
struct ct_fault {
    int error;        /* of the link */
    int16_t stranger; /* another ID that answered, or -1 */
    uint8_t trouble;  /* enum ct_trouble */
    uint8_t outcome;  /* enum ct_outcome */
    uint8_t cause;    /* enum ct_cause */
    uint8_t command, data;
    uint8_t value; /* a nak's reason, or what was acknowledged instead */
};

/* Whether they have one cause, whichever requests showed them. */
static inline bool ct_faults_are_alike(const struct ct_fault *a, const struct ct_fault *b) {
    return a->trouble == b->trouble && a->outcome == b->outcome && a->cause == b->cause &&
           a->stranger == b->stranger;
}

enum ct_verb {
    CT_SET,     /* a setting is to have the value `data` */
    CT_GET,     /* its answer is kept in `value` */
    CT_PRESS,   /* a key, or a broadcast: sent, and wanted no further */
    CT_RAW,     /* any bytes, and any ack */
    CT_LACKING, /* what this display cannot do: it fails, and nothing is sent */
};

enum ct_progress {
    CT_PENDING,
    CT_DONE,    /* the display confirmed it; with confirm off, it was sent */
    CT_FAILED,  /* trying again would not help */
    CT_SKIPPED, /* unanswered, or left out after another item was */
    CT_LOST,    /* to something newer */
};

struct ct_item {
    /* Filled in by the caller. */
    int32_t timeout_ms; /* of one try of its frame, if the display's is shorter */
    int32_t busy_ms;    /* for how long its frame may leave the display deaf */
    int32_t baud;       /* the speed that it sets, or 0 */
    uint8_t verb;       /* enum ct_verb */
    uint8_t command, data;
    uint8_t also_command, also_data; /* as in a request */
    bool repeatable;
    bool ask_first; /* not sent if the display has the value already */
    bool doubtful;  /* a nak could pass for its ack, so the display is asked afterwards */
    bool broadcast; /* goes out with ID 0 */
    bool keep;      /* held against drift, until something newer names the setting */
    bool changes;   /* a key or raw frame that changes the setting `changed`, and ends its keep */
    uint8_t changed;

    /* The result. */
    struct ct_fault fault;
    uint8_t state; /* enum ct_progress */
    uint8_t value;

    /* The keeper's own. */
    uint8_t stage;
    bool resent;     /* its last request went unanswered */
    bool sent;       /* its frame has gone out */
    bool taken;      /* something newer wants another value */
    bool correcting; /* pending because it drifted from `value` */
    bool rests;      /* its last try failed, so it is not put back before its order is due */
};

/* How to deal with the display. It travels with each order, as a reload may change it. */
struct ct_manner {
    int32_t timeout_ms, wake_timeout_ms;
    uint8_t retries;
    bool confirm;
    bool wakes;    /* it has a MAC for magic packets */
    bool own_port; /* alone on its own network port, and so silent in standby */
    bool has_power;
    uint8_t power, on, off; /* that command, and its two values */
    uint8_t sign;           /* a command whose answer shows that it takes requests */
};

enum ct_kind {
    CT_WISH,     /* settings to end up with; the newest wins, setting by setting */
    CT_ERRAND,   /* requests to make once, in their turn */
    CT_LOOK,     /* questions, to which "starting" and "stopping" are answers too */
    CT_POLL,     /* questions to repeat behind all other work */
    CT_CLAIM,    /* takes its settings from older orders, and sends nothing */
    CT_FORESEEN, /* later steps of a scene: sends nothing, and ends when it has lost them all */
};

struct ct_terms {
    ct_date date;
    ct_time owed_until; /* what went unanswered is tried again until then */
    ct_time kept_until;
    ct_time every;        /* of a poll */
    uint8_t kind;         /* enum ct_kind */
    bool scene;           /* not a lone set, which goes first instead of losing to a newer value */
    bool may_presume_off; /* silence as of standby is what it is after */
    bool collects;        /* ends at "standby", and passes over what is refused */
    bool staggered;       /* asks for its turn before it powers on */
    bool spread;          /* a poll that may come early, so that a fleet's do not come at once */
    bool tells_changes;   /* a poll whose owner wants CT_NOTE_CHANGED */
    bool calm;            /* looks again only after ct_keeper_stir */
    bool overheard;       /* a claim whose frames were broadcast to the display */
    bool resumed;         /* a wish that was reported before; only CT_PENDING items are owed */
};

/* What a standing order leaves undone for now. It still expires, and yields to newer ones. */
enum ct_pause {
    CT_UNPAUSED,
    CT_KEEP_PAUSED, /* nothing that it keeps is looked at or put back */
    CT_ALL_PAUSED,  /* nor is anything tried that it is owed */
};

enum ct_verdict { CT_SUCCEEDED, CT_FAULTED, CT_PRESUMED_OFF, CT_SUPERSEDED };

struct ct_order {
    /* Filled in by the caller, who zeroes the rest. */
    struct ct_terms terms;
    struct ct_manner manner;
    struct ct_item *items; /* in the order to do them: a power-on first, a power-off last */
    uint16_t count;

    /* The result. */
    uint8_t verdict; /* enum ct_verdict */

    /* The keeper's own. */
    bool standing;  /* it has been reported, and stays because something is owed or kept */
    bool owes;      /* some of it has yet to succeed for the first time */
    bool answered;  /* in this attempt */
    bool delivered; /* something that was owed, in this attempt */
    bool was_on;    /* the display, when this attempt's first request was made */
    bool begun, asked_turn;
    bool in_doubt; /* what it owes is wanted only if the display turns out to be in an outage */
    uint8_t pause; /* enum ct_pause */
    uint8_t tries;
    uint32_t round;
    ct_time due_at;      /* of a standing order: its next attempt, or its first next correction */
    ct_time turn_at;     /* when it may power on */
    ct_time wake_by;     /* or 0 */
    ct_time chase_until; /* not 0 if presumed off: one that we may have woken could yet come up */
    struct ct_order *next;
};

static inline bool ct_item_powers(const struct ct_order *order, const struct ct_item *item,
                                  bool on) {
    const struct ct_manner *manner = &order->manner;
    return item->verb == CT_SET && manner->has_power && item->command == manner->power &&
           item->data == (on ? manner->on : manner->off);
}

/* The item that sets the power so, in whatever state, or NULL. */
static inline struct ct_item *ct_order_power(const struct ct_order *order, bool on) {
    for (int i = 0; i < order->count; i++) {
        if (ct_item_powers(order, &order->items[i], on)) {
            return &order->items[i];
        }
    }
    return NULL;
}

static inline struct ct_item *ct_order_pending(const struct ct_order *order) {
    for (int i = 0; i < order->count; i++) {
        if (order->items[i].state == CT_PENDING) {
            return &order->items[i];
        }
    }
    return NULL;
}

static inline bool ct_item_is_owed(const struct ct_item *item) {
    return (item->state == CT_SKIPPED || item->state == CT_PENDING) && !item->correcting;
}

/* How far a setting has come: enough to give what is left of its order again. */
struct ct_account {
    bool owed;
    bool kept;
    bool taken; /* something newer wants another value */
    bool lost;  /* and came before it was set */
};

static inline struct ct_account ct_item_account(const struct ct_order *order,
                                                const struct ct_item *item) {
    if (item->verb != CT_SET || item->taken) {
        return (struct ct_account){.taken = true, .lost = item->state == CT_LOST};
    }
    bool owed = ct_item_is_owed(item) && !order->in_doubt;
    /* A refusal counts as owed, so that a late success of the rest does not pass over it. */
    bool refused = order->owes && item->state == CT_FAILED;
    return (struct ct_account){.owed = owed || refused, .kept = item->keep};
}

static inline bool ct_is_silence(unsigned outcome) {
    return outcome == CT_TIMEOUT || outcome == CT_UNREACHABLE;
}

/* Whether this is how a display in standby looks from the network. */
static inline bool ct_looks_asleep(const struct ct_manner *manner, const struct ct_fault *fault) {
    if (!manner->own_port || fault->stranger >= 0) {
        return false;
    }
    if (fault->outcome == CT_UNREACHABLE) {
        return fault->cause == CT_CAUSE_SILENT || fault->cause == CT_CAUSE_GONE;
    }
    return fault->outcome == CT_TIMEOUT;
}

#endif
