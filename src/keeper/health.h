/* The failures of one display: what begins each, and what ends it. docs/failures.md has the table.
 */
#ifndef CT_HEALTH_H
#define CT_HEALTH_H

#include "keeper/order.h"

#define CT_DAY (86400 * CT_SECOND)
/* Of answers: a failed scene may never be played again, and must not stand for ever. */
#define CT_LAPSE (8 * CT_DAY)

/* The earlier in this list, the more it explains. */
enum ct_failure_kind { CT_NO_ANSWER, CT_NOT_ON, CT_NOT_OFF, CT_NOT_SET };

/* For a failure's `command`. */
enum { CT_NO_SETTING = -1 };

struct ct_failure {
    struct ct_fault fault;
    int16_t command; /* of the setting that was not set, if the model has it */
    uint8_t data, also_data;
    uint8_t kind; /* enum ct_failure_kind */
    bool unheard; /* a power-off that met the same silence as all else */
    ct_time failed_at, lapses_at;
    ct_time suspected_until; /* if not 0, it counts only once the display shows that it is on */
    struct ct_failure *next;
};

/* Zeroed, it has no failure and has not answered. */
struct ct_health {
    struct ct_failure *failures; /* by kind, oldest first */
    ct_time since;               /* of unbroken failing, as of the last review */
    ct_time answered_until;      /* unless it `answers` */
    bool answers;                /* the last that came of asking it was an answer */
    bool unchecked;              /* it fails for all we know, and is about to be asked */
    bool was_failing;            /* at the last review */
    bool changed;                /* the keeper clears it */
};

/* Ends all its failures. */
void ct_health_clear(struct ct_health *health);

/* The failure that explains most, or NULL if it has none. */
const struct ct_failure *ct_health_failure(const struct ct_health *health);

bool ct_health_has(const struct ct_health *health, enum ct_failure_kind kind);

/* Begins a failure, or renews it. One that `is_news` replaces the fault even if that is alike. */
void ct_health_fail(struct ct_health *health, struct ct_failure failure, bool is_news, ct_time now);

/* A setting went unanswered. Standby would explain that, so the power has to tell. */
void ct_health_suspect(struct ct_health *health, struct ct_failure failure, ct_time now);

/* Adds a failure as it was in another process, or at another address. */
void ct_health_restore(struct ct_health *health, struct ct_failure failure, ct_time since,
                       ct_time now);

/* A whole scene that powered it on, and began at that time, has succeeded. */
void ct_health_took_scene(struct ct_health *health, ct_time began);

/* The display gave an answer, of whatever kind. */
void ct_health_answered(struct ct_health *health, ct_time now);

/* It said that it is on, or in standby. */
void ct_health_power_is(struct ct_health *health, bool on, ct_time now);

/* A setting was seen with this value. */
void ct_health_value_is(struct ct_health *health, uint8_t command, uint8_t value);

/* An order for the setting has succeeded. */
void ct_health_was_set(struct ct_health *health, uint8_t command);

/* It has stopped answering. Where that is no standby, a failure follows. */
void ct_health_fell_silent(struct ct_health *health, ct_time now);

/* Its silence is that of standby. */
void ct_health_looks_asleep(struct ct_health *health);

/* It did not answer for its power either, so it has ignored no setting. */
void ct_health_drop_suspicions(struct ct_health *health);

/* A power-off that it never heard is no longer wanted. */
void ct_health_drop_unheard(struct ct_health *health);

/* How much longer the display has to answer for the failure to lapse. */
ct_time ct_health_left(const struct ct_health *health, const struct ct_failure *failure,
                       ct_time now);

/* Ends what has lapsed. Returns when to call it again. */
ct_time ct_health_review(struct ct_health *health, ct_time now);

#endif
