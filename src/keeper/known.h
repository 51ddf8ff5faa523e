/* What is known of one display: its phase, each value with its age, and its failures. */
#ifndef CT_KNOWN_H
#define CT_KNOWN_H

#include "keeper/health.h"

/* For how long a display may go on saying "on", or be deaf, after a power-off. */
#define CT_STOP_TIME (10 * CT_SECOND)
/* For how long a display is waited for after the last magic packet, or its first "on". */
#define CT_AFTERMATH (10 * CT_SECOND)
/* The age at which its phase is no longer to be trusted: three polls, and some slack. */
#define CT_STALE_AFTER (100 * CT_SECOND)
/* A time before all others. */
#define CT_LONG_AGO ((ct_time)-1)

/* The nak that a display may give to anything while it starts or stops. */
enum { CT_NAK_OTHER = 0xFF };

enum ct_phase {
    CT_UNKNOWN,
    CT_ON,
    CT_STANDBY,
    CT_PRESUMED_STANDBY,
    CT_SILENT,
    CT_OUT_OF_REACH,
    CT_STARTING,
    CT_STOPPING,
};

/* One setting: its known value, and the newest claim on it. */
struct ct_setting {
    ct_date claimed_at;
    ct_time looked_at; /* last asked or confirmed; CT_LONG_AGO if a look is overdue */
    uint8_t command, value, claimed;
    bool is_known;
    bool was_set; /* its last change came from a set, and not from a question */
};

/* Zeroed, nothing is known. */
struct ct_known {
    struct ct_setting *settings;
    struct ct_health health;
    ct_time learnt_at; /* of `seen`, unless that is CT_UNKNOWN */
    ct_time starting_until, stopping_until, busy_until;
    ct_time may_start_until; /* our last magic packet or power-on may yet bring it up */
    ct_time may_stop_until;  /* an unanswered power-off may yet take it down */
    ct_time on_at;           /* when it was last known to be on, if it `has_been_on` */
    ct_time asked_off_until; /* silence until then is what a frame of ours asked for */
    ct_time cut_off_until;   /* it fell silent unasked, which counts as an outage until then */
    ct_time fault_at;
    struct ct_fault fault; /* the last; it stays after a recovery */
    uint16_t count;
    uint16_t revision;  /* goes up when `fault` or its health changes */
    uint8_t seen;       /* the phase that its answers show: never starting or stopping */
    uint8_t misses;     /* unanswered tries in a row */
    bool surely_starts; /* it heard the power-on */
    bool surely_stops;  /* it acknowledged the power-off */
    bool awaits_news;   /* the next that is seen counts as a change */
    bool has_been_on;
    bool may_fall; /* its last answer showed it on, and its power has not gone unanswered since */
    bool calm;     /* a calm order looks after it, so it is as last seen until a stir */
    bool changed;  /* a value or the fault; the keeper clears it */
};

void ct_known_free(struct ct_known *known);

/* Makes room for a setting. False without memory. */
bool ct_known_add(struct ct_known *known, uint8_t command);

/* NULL if it was never added. */
struct ct_setting *ct_known_find(const struct ct_known *known, uint8_t command);

enum ct_phase ct_known_phase(const struct ct_known *known, ct_time now);

/* 1 if it said that it is on, 0 if it is in standby, presumed so or on its way there, else -1. */
int ct_known_power(const struct ct_known *known, ct_time now);

/* When `seen` was last confirmed. */
static inline ct_time ct_known_learnt_at(const struct ct_known *known, ct_time now) {
    return known->calm ? now : known->learnt_at;
}

/* Call it only if it `has_been_on`. */
static inline ct_time ct_known_on_at(const struct ct_known *known, ct_time now) {
    return known->calm && known->seen == CT_ON ? now : known->on_at;
}

bool ct_known_is_stale(const struct ct_known *known, ct_time now);

static inline bool ct_known_is_starting(const struct ct_known *known, ct_time now) {
    return now < known->starting_until;
}

/* Whether silence is to be expected, and so says nothing. */
bool ct_known_may_be_deaf(const struct ct_known *known, ct_time now);

/* The display gave this answer to a request. */
void ct_known_answered(struct ct_known *known, const struct ct_manner *manner,
                       const struct ct_request *request, ct_time now);

/* It did not answer. That changes its phase only the second time in a row, or if `decisive`. */
void ct_known_missed(struct ct_known *known, const struct ct_manner *manner,
                     const struct ct_fault *fault, bool decisive, ct_time now);

/* A frame that sets something may have reached it, and no answer tells. */
void ct_known_may_have_heard(struct ct_known *known, const struct ct_manner *manner,
                             uint8_t command, uint8_t data, ct_time now);

/* It is starting up, until it takes a setting or `until`. */
void ct_known_start(struct ct_known *known, ct_time until, ct_time now);

/* It is no longer taken to be starting. */
void ct_known_end_start(struct ct_known *known);

/* Any of its values may have changed, as after a key. */
void ct_known_doubt_all(struct ct_known *known);

/* A frame has gone out to a display that confirms nothing. */
void ct_known_sent(struct ct_known *known, ct_time now);

/* A frame is on its way that may switch it off, and so silence it. */
void ct_known_expect_silence(struct ct_known *known, ct_time now);

/* As ct_health_fail, and keeps the fault as its last. */
void ct_known_fail(struct ct_known *known, struct ct_failure failure, bool is_news, ct_time now);

/* Keeps a fault that is no failure as its last, unless a failure stands. */
void ct_known_note_fault(struct ct_known *known, const struct ct_fault *fault, ct_time now);

#endif
