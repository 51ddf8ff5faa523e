#include "keeper/known.h"

#include <stdlib.h>

/* Only a display that was heard this lately can fall silent. */
#define HEARD_LATELY (120 * CT_SECOND)
/* For the others of an outage to fall silent too, and for the keeper to be told that it is one. */
#define OUTAGE_SHOWS (90 * CT_SECOND)
/* For the polls to meet the silence that a power-off or its key leads to. */
#define SILENCE_SHOWS (60 * CT_SECOND)

void ct_known_free(struct ct_known *known) {
    free(known->settings);
    ct_health_clear(&known->health);
    *known = (struct ct_known){0};
}

struct ct_setting *ct_known_find(const struct ct_known *known, uint8_t command) {
    for (int i = 0; i < known->count; i++) {
        if (known->settings[i].command == command) {
            return &known->settings[i];
        }
    }
    return NULL;
}

bool ct_known_add(struct ct_known *known, uint8_t command) {
    enum { AT_A_TIME = 4 };
    if (ct_known_find(known, command)) {
        return true;
    }
    if (known->count % AT_A_TIME == 0) {
        struct ct_setting *more =
            realloc(known->settings, ((size_t)known->count + AT_A_TIME) * sizeof *more);
        if (!more) {
            return false;
        }
        known->settings = more;
    }
    known->settings[known->count++] =
        (struct ct_setting){.claimed_at = INT64_MIN, .looked_at = CT_LONG_AGO, .command = command};
    return true;
}

static bool is_stopping(const struct ct_known *known, ct_time now) {
    return known->surely_stops && now < known->stopping_until;
}

enum ct_phase ct_known_phase(const struct ct_known *known, ct_time now) {
    return ct_known_is_starting(known, now) ? CT_STARTING
           : is_stopping(known, now)        ? CT_STOPPING
                                            : (enum ct_phase)known->seen;
}

int ct_known_power(const struct ct_known *known, ct_time now) {
    bool asleep = known->seen == CT_STANDBY || known->seen == CT_PRESUMED_STANDBY;
    return known->seen == CT_ON ? 1 : asleep && !ct_known_is_starting(known, now) ? 0 : -1;
}

bool ct_known_is_stale(const struct ct_known *known, ct_time now) {
    return known->seen == CT_UNKNOWN || now - ct_known_learnt_at(known, now) >= CT_STALE_AFTER;
}

bool ct_known_may_be_deaf(const struct ct_known *known, ct_time now) {
    return ct_known_is_starting(known, now) || is_stopping(known, now) || now < known->busy_until;
}

void ct_known_doubt_all(struct ct_known *known) {
    for (int i = 0; i < known->count; i++) {
        known->settings[i].looked_at = CT_LONG_AGO;
    }
}

/* What it said before it slept or fell silent may no longer hold. */
static void forget_values(struct ct_known *known, const struct ct_manner *manner) {
    for (int i = 0; i < known->count; i++) {
        struct ct_setting *setting = &known->settings[i];
        if (!manner->has_power || setting->command != manner->power) {
            setting->is_known = false;
            setting->looked_at = manner->has_power ? CT_LONG_AGO : setting->looked_at;
        }
    }
}

static void see(struct ct_known *known, const struct ct_manner *manner, enum ct_phase phase,
                ct_time now) {
    if (known->seen != phase) {
        forget_values(known, manner);
        known->changed = true;
    }
    known->changed = known->changed || known->awaits_news;
    known->awaits_news = false;
    known->seen = (uint8_t)phase;
    known->learnt_at = now;
    if (phase == CT_ON || phase == CT_STANDBY) {
        known->may_fall = phase == CT_ON;
        ct_health_power_is(&known->health, phase == CT_ON, now);
    } else if (phase != CT_UNKNOWN) {
        ct_health_fell_silent(&known->health, now);
    }
    if (phase == CT_ON) {
        known->has_been_on = true;
        known->on_at = now;
    }
}

void ct_known_start(struct ct_known *known, ct_time until, ct_time now) {
    bool is_news = !ct_known_is_starting(known, now) || !known->surely_starts;
    known->starting_until = is_news ? until : known->starting_until;
    known->surely_starts = true;
}

void ct_known_end_start(struct ct_known *known) {
    known->starting_until = 0;
    known->surely_starts = false;
}

static void hear_of_power(struct ct_known *known, const struct ct_manner *manner,
                          const struct ct_request *request, ct_time now) {
    bool on = request->value == manner->on;
    bool obeyed = request->data == request->value;
    if (obeyed && on) {
        known->may_start_until = now + manner->wake_timeout_ms * CT_MS;
        ct_known_start(known, known->may_start_until, now);
    } else if (obeyed) {
        ct_known_end_start(known);
        see(known, manner, CT_STANDBY, now);
        known->may_start_until = known->busy_until = 0;
        known->stopping_until = now + CT_STOP_TIME;
        known->surely_stops = true;
    } else if (on && !is_stopping(known, now)) {
        see(known, manner, CT_ON, now);
        known->may_start_until = 0;
    } else if (request->value == manner->off && !ct_known_is_starting(known, now)) {
        see(known, manner, CT_STANDBY, now);
        known->stopping_until = known->may_stop_until = 0;
    }
}

static void hear_of_setting(struct ct_known *known, const struct ct_manner *manner,
                            const struct ct_request *request, ct_time now) {
    if (is_stopping(known, now)) {
        return;
    }
    /* In standby nothing but power is answered. */
    ct_known_end_start(known);
    known->may_start_until = 0;
    see(known, manner, CT_ON, now);
    struct ct_setting *setting = ct_known_find(known, request->command);
    if (!request->repeatable) {
        ct_known_doubt_all(known);
    } else if (setting) {
        if (!setting->is_known || setting->value != request->value) {
            known->changed = true;
            setting->was_set = request->data != CT_ASK;
        }
        setting->value = request->value;
        setting->is_known = true;
        ct_health_value_is(&known->health, request->command, request->value);
    }
}

void ct_known_answered(struct ct_known *known, const struct ct_manner *manner,
                       const struct ct_request *request, ct_time now) {
    bool of_power = manner->has_power && request->command == manner->power;
    known->misses = 0;
    ct_health_answered(&known->health, now);
    if (known->seen > CT_STANDBY) {
        see(known, manner, CT_UNKNOWN, now);
    }
    if (request->outcome != CT_REJECTED) {
        (of_power ? hear_of_power : hear_of_setting)(known, manner, request, now);
    } else if (request->value == CT_NAK_OTHER && now < known->may_start_until) {
        known->starting_until = ct_later(known->starting_until, known->may_start_until);
        ct_known_start(known, known->starting_until, now);
    }
    struct ct_setting *setting = ct_known_find(known, request->command);
    if (setting && (request->outcome != CT_REJECTED || !ct_known_is_starting(known, now))) {
        setting->looked_at = now;
    }
}

void ct_known_sent(struct ct_known *known, ct_time now) {
    known->changed = known->changed || !known->health.answers;
    known->misses = 0;
    known->seen = CT_UNKNOWN;
    ct_health_answered(&known->health, now);
}

void ct_known_expect_silence(struct ct_known *known, ct_time now) {
    known->asked_off_until = now + SILENCE_SHOWS;
}

void ct_known_fail(struct ct_known *known, struct ct_failure failure, bool is_news, ct_time now) {
    ct_health_fail(&known->health, failure, is_news, now);
    known->fault = failure.fault;
    known->fault_at = now;
}

void ct_known_note_fault(struct ct_known *known, const struct ct_fault *fault, ct_time now) {
    if (!ct_health_failure(&known->health)) {
        known->changed = known->changed || !ct_faults_are_alike(&known->fault, fault);
        known->fault = *fault;
        known->fault_at = now;
        known->revision++;
    }
}

static void fall_silent(struct ct_known *known, ct_time now) {
    bool was_heard = known->may_fall && now - known->on_at <= HEARD_LATELY;
    known->may_fall = false;
    if (was_heard && now >= known->asked_off_until) {
        known->cut_off_until = ct_later(known->cut_off_until, now + OUTAGE_SHOWS);
        known->changed = true;
    }
}

void ct_known_missed(struct ct_known *known, const struct ct_manner *manner,
                     const struct ct_fault *fault, bool decisive, ct_time now) {
    if (ct_known_may_be_deaf(known, now)) {
        return;
    }
    bool of_power = !manner->has_power || fault->command == manner->power;
    struct ct_setting *setting = ct_known_find(known, fault->command);
    if (setting) {
        setting->looked_at = now;
    }
    known->misses = (uint8_t)(known->misses + (known->misses < UINT8_MAX));
    if (known->misses < 2 && !decisive) {
        return;
    }
    /* Any other request goes unanswered in standby too, or may be one that it ignores. */
    bool is_gone = of_power || fault->outcome == CT_UNREACHABLE;
    if (is_gone) {
        ct_health_drop_suspicions(&known->health);
        fall_silent(known, now);
    }
    if (ct_looks_asleep(manner, fault)) {
        see(known, manner, CT_PRESUMED_STANDBY, now);
        ct_health_looks_asleep(&known->health);
    } else if (is_gone) {
        struct ct_failure failure = {.kind = CT_NO_ANSWER, .fault = *fault};
        see(known, manner, fault->outcome == CT_TIMEOUT ? CT_SILENT : CT_OUT_OF_REACH, now);
        ct_known_fail(known, failure, false, now);
    }
}

void ct_known_may_have_heard(struct ct_known *known, const struct ct_manner *manner,
                             uint8_t command, uint8_t data, ct_time now) {
    struct ct_setting *setting = ct_known_find(known, command);
    if (!manner->has_power || command != manner->power) {
        if (setting && setting->is_known && setting->value != data) {
            setting->is_known = false;
            known->changed = true;
        }
    } else if (data == manner->on) {
        known->may_start_until = now + manner->wake_timeout_ms * CT_MS;
        /* One that has said "standby" and now says nothing is starting: only its ack was lost. */
        if (known->seen == CT_STANDBY) {
            ct_known_start(known, known->may_start_until, now);
        }
    } else if (data == manner->off && known->seen == CT_ON) {
        if (known->misses == 0) {
            ct_known_expect_silence(known, now);
        }
        known->stopping_until = now + CT_STOP_TIME;
        known->surely_stops = false;
    } else if (data == manner->off) {
        known->may_stop_until = now + CT_STOP_TIME;
    }
}
