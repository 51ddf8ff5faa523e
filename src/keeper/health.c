#include "keeper/health.h"

#include <stdlib.h>

/* Long enough for a poll to get its turn on a full chain. */
#define SUSPICION (60 * CT_SECOND)

/* Frees the failure that `link` points to. */
static void drop(struct ct_health *health, struct ct_failure **link) {
    struct ct_failure *failure = *link;
    health->changed = health->changed || !failure->suspected_until;
    *link = failure->next;
    free(failure);
}

typedef bool test(const struct ct_failure *failure, const struct ct_failure *like);

static void drop_where(struct ct_health *health, test *passes, struct ct_failure like) {
    struct ct_failure **link = &health->failures;
    while (*link) {
        if (passes(*link, &like)) {
            drop(health, link);
        } else {
            link = &(*link)->next;
        }
    }
}

static bool is_of_kind(const struct ct_failure *failure, const struct ct_failure *like) {
    return failure->kind == like->kind;
}

static bool is_same(const struct ct_failure *failure, const struct ct_failure *like) {
    return failure->kind == like->kind &&
           (failure->kind != CT_NOT_SET || failure->command == like->command);
}

static bool has_value(const struct ct_failure *failure, const struct ct_failure *like) {
    return is_same(failure, like) &&
           (failure->data == like->data || failure->also_data == like->data);
}

static bool is_older_setting(const struct ct_failure *failure, const struct ct_failure *like) {
    return failure->kind == CT_NOT_SET && failure->failed_at <= like->failed_at;
}

static bool is_suspected(const struct ct_failure *failure, const struct ct_failure *like) {
    (void)like;
    return failure->suspected_until != 0;
}

static bool is_unheard(const struct ct_failure *failure, const struct ct_failure *like) {
    (void)like;
    return failure->unheard;
}

static bool lapses_by(const struct ct_failure *failure, const struct ct_failure *like) {
    return failure->kind != CT_NO_ANSWER && failure->lapses_at <= like->lapses_at;
}

void ct_health_clear(struct ct_health *health) {
    while (health->failures) {
        drop(health, &health->failures);
    }
}

const struct ct_failure *ct_health_failure(const struct ct_health *health) {
    const struct ct_failure *failure = health->failures;
    while (failure && failure->suspected_until) {
        failure = failure->next;
    }
    return failure;
}

bool ct_health_has(const struct ct_health *health, enum ct_failure_kind kind) {
    for (const struct ct_failure *failure = health->failures; failure; failure = failure->next) {
        if (failure->kind == kind && !failure->suspected_until) {
            return true;
        }
    }
    return false;
}

static struct ct_failure *find(const struct ct_health *health, const struct ct_failure *like) {
    struct ct_failure *failure = health->failures;
    while (failure && !is_same(failure, like)) {
        failure = failure->next;
    }
    return failure;
}

/* Without memory the failure is in the scene's report alone. */
static void insert(struct ct_health *health, const struct ct_failure *given) {
    struct ct_failure **link = &health->failures;
    while (*link && (*link)->kind <= given->kind) {
        link = &(*link)->next;
    }
    struct ct_failure *failure = malloc(sizeof *failure);
    if (failure) {
        *failure = *given;
        failure->next = *link;
        *link = failure;
    }
}

static void stop_answering(struct ct_health *health, ct_time now) {
    if (health->answers) {
        health->answers = false;
        health->answered_until = now;
    }
}

static void note_checked(struct ct_health *health) {
    health->changed = health->changed || health->unchecked;
    health->unchecked = false;
}

void ct_health_fail(struct ct_health *health, struct ct_failure failure, bool is_news,
                    ct_time now) {
    struct ct_failure *old = find(health, &failure);
    failure.failed_at = now;
    failure.lapses_at = now + CT_LAPSE;
    note_checked(health);
    if (failure.kind == CT_NO_ANSWER) {
        stop_answering(health, now);
    }
    if (!old) {
        insert(health, &failure);
        health->changed = true;
    } else if (failure.unheard && !old->unheard) {
        return; /* the silence adds nothing to a refusal */
    } else if (is_news || old->suspected_until ||
               !ct_faults_are_alike(&old->fault, &failure.fault)) {
        failure.next = old->next;
        *old = failure;
        health->changed = true;
    } else {
        old->lapses_at = failure.lapses_at;
    }
}

void ct_health_suspect(struct ct_health *health, struct ct_failure failure, ct_time now) {
    struct ct_failure *old = find(health, &failure);
    failure.failed_at = now;
    failure.lapses_at = now + CT_LAPSE;
    failure.suspected_until = now + SUSPICION;
    if (!old) {
        insert(health, &failure);
    } else if (old->suspected_until) {
        failure.next = old->next;
        *old = failure;
    } else {
        old->lapses_at = failure.lapses_at;
    }
}

void ct_health_restore(struct ct_health *health, struct ct_failure failure, ct_time since,
                       ct_time now) {
    if (find(health, &failure)) {
        return;
    }
    if (!health->was_failing) {
        health->since = since;
        health->was_failing = true;
        health->unchecked = true;
    }
    insert(health, &failure);
    health->answers = false;
    health->answered_until = now;
    health->changed = true;
}

/* What another scene was refused in the meantime is still not as asked. */
void ct_health_took_scene(struct ct_health *health, ct_time began) {
    drop_where(health, is_older_setting, (struct ct_failure){.failed_at = began});
}

static void end(struct ct_health *health, enum ct_failure_kind kind) {
    drop_where(health, is_of_kind, (struct ct_failure){.kind = (uint8_t)kind});
}

/* A night counts as time in which it answered, and the rest of a long silence does not. */
static ct_time lapse_time(const struct ct_health *health, const struct ct_failure *failure,
                          ct_time now) {
    if (health->answers) {
        return failure->lapses_at;
    }
    ct_time uncounted = ct_later(now - health->answered_until - CT_DAY, 0);
    return ct_earlier(failure->lapses_at + uncounted, now + CT_LAPSE);
}

void ct_health_answered(struct ct_health *health, ct_time now) {
    for (struct ct_failure *failure = health->failures; failure; failure = failure->next) {
        failure->lapses_at = lapse_time(health, failure, now);
    }
    health->answers = true;
    note_checked(health);
    end(health, CT_NO_ANSWER);
}

void ct_health_power_is(struct ct_health *health, bool on, ct_time now) {
    end(health, on ? CT_NOT_ON : CT_NOT_OFF);
    for (struct ct_failure *failure = health->failures; failure; failure = failure->next) {
        if (on && now < failure->suspected_until) {
            failure->suspected_until = 0;
            health->changed = true;
        }
    }
    ct_health_drop_suspicions(health);
}

void ct_health_value_is(struct ct_health *health, uint8_t command, uint8_t value) {
    drop_where(health, has_value,
               (struct ct_failure){.kind = CT_NOT_SET, .command = command, .data = value});
}

void ct_health_was_set(struct ct_health *health, uint8_t command) {
    drop_where(health, is_same, (struct ct_failure){.kind = CT_NOT_SET, .command = command});
}

void ct_health_fell_silent(struct ct_health *health, ct_time now) {
    stop_answering(health, now);
    note_checked(health);
}

void ct_health_looks_asleep(struct ct_health *health) {
    end(health, CT_NO_ANSWER);
    ct_health_drop_unheard(health);
}

void ct_health_drop_suspicions(struct ct_health *health) {
    drop_where(health, is_suspected, (struct ct_failure){0});
}

void ct_health_drop_unheard(struct ct_health *health) {
    drop_where(health, is_unheard, (struct ct_failure){0});
}

ct_time ct_health_left(const struct ct_health *health, const struct ct_failure *failure,
                       ct_time now) {
    return ct_later(lapse_time(health, failure, now) - now, 0);
}

ct_time ct_health_review(struct ct_health *health, ct_time now) {
    ct_time next = CT_NEVER;
    if (health->answers) {
        drop_where(health, lapses_by, (struct ct_failure){.lapses_at = now});
        for (const struct ct_failure *each = health->failures; each; each = each->next) {
            next = ct_earlier(next, each->lapses_at);
        }
    }
    /* One failure that gives way to another within a decision is no break. */
    bool is_failing = ct_health_failure(health) != NULL;
    if (is_failing && !health->was_failing) {
        health->since = now;
    }
    health->was_failing = is_failing;
    return next;
}
