#include "oracle.h"

#include <string.h>

#define WAKE_TIMEOUT (WAKE_TIMEOUT_MS * CT_MS)
/* For each order that was waiting on the line: a start-up, and the tries of its items. */
#define REPORT_WITHIN (2 * WAKE_TIMEOUT)
/* Longer than any display takes to start or stop. */
#define TRANSIT (40 * CT_SECOND)
/* For the questions that end a baud change. */
#define SPEED_CHANGE (30 * CT_SECOND)

enum { UNNAMED = -1 };

struct ask {
    struct ct_terms terms;
    int display, values[COMMANDS];
    bool keeps[COMMANDS];
    ct_time at, report_by, ended_at;
    enum ct_pause pause;
    int key;      /* the setting that its key changes, or 0 */
    int key_sent; /* how often */
    bool broadcasts;
    bool reported, dropped;
    bool forgiven;
    bool unmet;    /* reported as failed, and not made good since */
    bool presumed; /* it may have ended in a presumed standby */
    bool reopened; /* while that was chased, the display answered or the keeper was restarted */
};

struct facts {
    ct_time said_at[COMMANDS][VALUES], sent_at[COMMANDS][VALUES], meddled_at[COMMANDS];
    ct_date sent_date[COMMANDS]; /* of the newest ask that has surely had its frame */
    ct_time packet_at;
    bool was_up; /* in truth, at its last answer about power */
};

static struct {
    struct ask asks[JOBS_MAX], *of_job[JOBS_MAX];
    struct facts facts[DISPLAYS_MAX];
    int count, speed_faults;
} book;

struct tally tally;
const char *broken_rule;

void require(bool holds, const char *rule) {
    if (!holds && !broken_rule) {
        broken_rule = rule;
        rig_trace("BROKEN: %s", rule);
        rig.traced = false;
    }
}

static bool is_awaited(const struct ask *ask) {
    return ask->terms.kind != CT_POLL && !ask->reported && !ask->dropped;
}

/* Whether something newer names the setting or powers off; with `differing`, to another effect. */
static bool is_overtaken(const struct ask *ask, int command, bool differing) {
    bool powers_off = command == POWER && ask->values[POWER] == OFF;
    for (const struct ask *other = book.asks; other < book.asks + book.count; other++) {
        if (other->display != ask->display || other->terms.date <= ask->terms.date) {
            continue;
        }
        int value = other->values[command];
        bool contradicts = value != UNNAMED && (!differing || value != ask->values[command]);
        if (contradicts || (other->values[POWER] == OFF && !powers_off)) {
            return true;
        }
    }
    return false;
}

/* The value that the newest ask has for the setting, whatever became of that ask. */
static int newest_value(const struct ask *ask, int command) {
    const struct ask *newest = ask;
    for (const struct ask *other = book.asks; other < book.asks + book.count; other++) {
        if (other->display == ask->display && other->values[command] != UNNAMED &&
            other->terms.date > newest->terms.date) {
            newest = other;
        }
    }
    return newest->values[command];
}

static bool is_kept(const struct ask *ask, int command) {
    return !ask->dropped && ask->pause == CT_UNPAUSED && !rig.unconfirmed && ask->keeps[command] &&
           rig.now <= ask->terms.kept_until && !is_overtaken(ask, command, false);
}

static bool is_owed(const struct ask *ask) {
    bool chased = ask->values[POWER] == OFF && (ask->presumed || ask->unmet) &&
                  rig.now <= book.facts[ask->display].packet_at + WAKE_TIMEOUT;
    bool open = ask->unmet || ask->reopened;
    bool stopped = ask->dropped || ask->forgiven || ask->pause == CT_ALL_PAUSED;
    return !stopped && (chased || (open && rig.now <= ask->terms.owed_until));
}

static bool wants_anything(const struct ask *ask) {
    bool wants = is_awaited(ask) || is_owed(ask) || (ask->terms.kind == CT_POLL && !ask->dropped);
    for (int command = POWER; command < COMMANDS; command++) {
        wants = wants || is_kept(ask, command);
    }
    return wants;
}

static void reopen_chases(int display) {
    for (struct ask *ask = book.asks; ask < book.asks + book.count; ask++) {
        ask->reopened = ask->reopened || (ask->display == display && ask->presumed && is_owed(ask));
    }
}

static void judge_set(const struct exchange *exchange) {
    struct facts *facts = &book.facts[exchange->display];
    int command = exchange->command;
    bool wanted = false;
    ct_date oldest = INT64_MAX;
    for (const struct ask *ask = book.asks; ask < book.asks + book.count; ask++) {
        if (ask->display != exchange->display || ask->values[command] != exchange->data ||
            !(is_awaited(ask) || is_owed(ask) || is_kept(ask, command))) {
            continue;
        }
        wanted = true;
        bool goes_first =
            !ask->terms.scene && command != POWER && ask->terms.date >= facts->sent_date[command];
        if (goes_first || newest_value(ask, command) == exchange->data) {
            oldest = ask->terms.date < oldest ? ask->terms.date : oldest;
        }
    }
    require(wanted, "a value is sent only while it is awaited, owed or kept");
    require(oldest != INT64_MAX, "nothing older overwrites something newer");
    facts->sent_date[command] = ct_later(facts->sent_date[command], oldest);
}

static void judge_key(const struct exchange *exchange) {
    struct ask *found = NULL;
    for (struct ask *ask = book.asks; !found && ask < book.asks + book.count; ask++) {
        if (ask->display == exchange->display && ask->key == exchange->data && is_awaited(ask)) {
            found = ask;
        }
    }
    require(found && found->key_sent++ == 0, "a key is sent once, while it is awaited");
    oracle_meddled(exchange->display, exchange->data);
    tally.keys++;
}

static void judge_broadcast(const struct exchange *exchange) {
    bool wanted = false;
    for (const struct ask *ask = book.asks; ask < book.asks + book.count; ask++) {
        wanted = wanted || (ask->broadcasts && is_awaited(ask));
    }
    require(wanted, "a broadcast is sent only while it is awaited");
    /* It waits its turn as a key does, so it may come after what is newer. */
    oracle_meddled(exchange->display, exchange->command);
    if (exchange->command == POWER && exchange->data == ON) {
        book.facts[exchange->display].packet_at = rig.now + 2 * CT_QUIET; /* when it is told */
    }
    tally.broadcasts += exchange->display == 0;
}

static void on_exchange(const struct exchange *exchange) {
    struct facts *facts = &book.facts[exchange->display];
    const struct display *display = &rig.displays[exchange->display];
    if (exchange->broadcast) {
        judge_broadcast(exchange);
        return;
    }
    if (exchange->command == KEY) {
        judge_key(exchange);
        return;
    }
    require(!rig.unconfirmed || exchange->data != CT_ASK, "nothing is asked with confirm off");
    if (exchange->data != CT_ASK) {
        facts->sent_at[exchange->command][exchange->data] = rig.now;
    }
    bool wanted = false;
    for (const struct ask *ask = book.asks; !wanted && ask < book.asks + book.count; ask++) {
        bool changes_speed = exchange->command == BAUD && ask->values[BAUD] != UNNAMED &&
                             rig.now <= ask->ended_at + SPEED_CHANGE;
        wanted = ask->display == exchange->display && (changes_speed || wants_anything(ask));
    }
    require(wanted, "nothing is sent when nothing is wanted");
    if (exchange->data != CT_ASK && exchange->command != BAUD) {
        judge_set(exchange);
    }
    *(exchange->packet ? &tally.packets : &tally.frames) += 1;
    bool powers_on = exchange->command == POWER && exchange->data == ON;
    facts->packet_at = powers_on && rig.wiring == OWN_PORT ? rig.now : facts->packet_at;
    if (exchange->command == BAUD) {
        book.speed_faults +=
            exchange->lost || rig.now < display->away_until || display->state != RUNNING;
    }
    if (exchange->answered) {
        reopen_chases(exchange->display);
    }
    if (exchange->answered && !exchange->lost && !exchange->reply.nak) {
        facts->said_at[exchange->command][exchange->reply.value] = rig.now;
        facts->was_up = exchange->command == POWER ? display_is_up(display) : facts->was_up;
    }
}

static bool was_meddled_with(const struct ask *ask, int command) {
    const struct facts *facts = &book.facts[ask->display];
    return facts->meddled_at[POWER] + TRANSIT >= ask->at || facts->meddled_at[command] >= ask->at ||
           (command == INPUT && rig.displays[ask->display].drifted_at >= ask->at);
}

static void judge_success(const struct ask *ask, bool late) {
    const struct facts *facts = &book.facts[ask->display];
    for (int command = POWER; command < COMMANDS; command++) {
        int value = ask->values[command];
        if (value == UNNAMED || (late && is_overtaken(ask, command, true))) {
            continue;
        }
        if (rig.unconfirmed) {
            require(facts->sent_at[command][value] + CT_QUIET >= ask->at,
                    "nothing counts as sent that was not");
            tally.unconfirmed++;
            continue;
        }
        /* An answer that was on its way when the order came counts. */
        require(facts->said_at[command][value] + CT_QUIET >= ask->at,
                "no ok that the display did not give");
        if (command == POWER && !late && !was_meddled_with(ask, POWER) &&
            !is_overtaken(ask, POWER, true)) {
            require(facts->was_up == value, "no ok for what a display says while in transit");
        }
    }
}

static void on_note(const struct job *job, enum ct_note note) {
    struct ask *ask = book.of_job[job - rig.jobs];
    enum ct_verdict verdict = job->order.verdict;
    require(!ask->dropped, "a cancelled order hears no more");
    tally.corrected += note == CT_NOTE_CORRECTED;
    if (ask->terms.kind == CT_CLAIM) {
        return;
    }
    if (note == CT_NOTE_REPORT) {
        require(!ask->reported, "an order is reported only once");
        require(rig.now <= ask->report_by, "an order is reported in time");
        tally.verdicts[verdict]++;
        ask->reported = true;
        ask->ended_at = rig.now;
        ask->unmet = verdict == CT_FAULTED;
        ask->presumed = verdict == CT_PRESUMED_OFF || verdict == CT_SUPERSEDED;
        require(verdict != CT_PRESUMED_OFF || rig.wiring == OWN_PORT,
                "only silence on an own port is presumed to be standby");
    } else if (note == CT_NOTE_LATE) {
        require(ask->unmet || ask->presumed, "only what was missed comes late, and once");
        tally.late++;
        ask->unmet = ask->presumed = ask->reopened = false;
    } else if (note == CT_NOTE_FORFEITED) {
        ask->presumed = rig.wiring == OWN_PORT;
        ask->reopened = false;
    }
    if ((note == CT_NOTE_REPORT || note == CT_NOTE_LATE) && verdict == CT_SUCCEEDED) {
        judge_success(ask, note == CT_NOTE_LATE);
    }
}

void oracle_open(void) {
    memset(&book, 0, sizeof book);
    broken_rule = NULL;
    rig.on_exchange = on_exchange;
    rig.on_note = on_note;
}

void oracle_asked(const struct job *job) {
    struct ask *ask = book.of_job[job - rig.jobs] = &book.asks[book.count++];
    *ask = (struct ask){
        .terms = job->order.terms, .display = job->display, .at = rig.now, .report_by = rig.now};
    for (int command = 0; command < COMMANDS; command++) {
        ask->values[command] = UNNAMED;
    }
    for (const struct ct_item *item = job->items; item < job->items + job->order.count; item++) {
        if (item->verb == CT_SET) {
            ask->values[item->command] = item->data;
            ask->keeps[item->command] = item->keep;
        }
        ask->key = item->changes ? item->changed : 0;
        ask->broadcasts = item->broadcast;
    }
    /* A claim sends nothing, and only outranks. */
    ask->reported = ask->forgiven = ask->presumed = ask->terms.kind == CT_CLAIM;
    for (struct ask *other = book.asks; ask->key && other < ask; other++) {
        if (other->display == ask->display) {
            other->keeps[ask->key] = false;
        }
    }
    /* It may wait for each of the others, and they for it. */
    for (struct ask *other = book.asks; other <= ask; other++) {
        ask->report_by += is_awaited(other) ? REPORT_WITHIN : 0;
        other->report_by += other != ask && is_awaited(other) ? REPORT_WITHIN : 0;
    }
}

void oracle_resumed(const struct job *job, const struct job *successor) {
    book.of_job[successor - rig.jobs] = book.of_job[job - rig.jobs];
}

void oracle_paused(const struct job *job, enum ct_pause pause) {
    book.of_job[job - rig.jobs]->pause = pause;
    tally.pauses += pause != CT_UNPAUSED;
}

void oracle_forgiven(const struct job *job) { book.of_job[job - rig.jobs]->forgiven = true; }

void oracle_dropped(const struct job *job) {
    struct ask *ask = book.of_job[job - rig.jobs];
    ask->dropped = true;
    ask->ended_at = rig.now;
}

void oracle_meddled(int display, uint8_t command) {
    book.facts[display].meddled_at[command] = rig.now;
}

void oracle_restarted(void) {
    for (int i = 0; i < rig.count; i++) {
        reopen_chases(i);
        /* Only the keeper that sent it there knew that the display was in transit. */
        enum state state = rig.displays[i].state;
        if (state == STARTING || state == STOPPING) {
            oracle_meddled(i, POWER);
        }
    }
    for (const struct ask *ask = book.asks; ask < book.asks + book.count; ask++) {
        if (ask->values[BAUD] != UNNAMED && rig.now <= ask->ended_at + SPEED_CHANGE) {
            book.speed_faults += 2;
        }
    }
}

void oracle_check_speed(void) {
    int32_t speed = speed_of(rig.displays[0].values[BAUD]);
    if (rig.chain.baud && rig.chain.baud != speed) {
        /* One fault can hide the ack, and only a second the answer at the new speed. */
        require(book.speed_faults >= 2, "port and display end at one speed");
        rig.chain.baud = speed;
    }
}

static void judge_end(const struct ask *ask, int command) {
    const struct display *display = &rig.displays[ask->display];
    bool owed = !ask->dropped && !is_overtaken(ask, command, false) && !ask->presumed &&
                (!ask->unmet || rig.now < ask->terms.owed_until) && !was_meddled_with(ask, command);
    /* A scene that has powered off is over, whatever it had to skip. */
    owed = owed && !(ask->unmet && command != POWER && ask->values[POWER] == OFF);
    owed =
        owed && !rig.unconfirmed && !(ask->unmet && (ask->forgiven || ask->pause == CT_ALL_PAUSED));
    if ((!owed && !is_kept(ask, command)) || (command != POWER && display->state != RUNNING)) {
        return;
    }
    int value = command == POWER ? display_is_up(display) : display->values[command];
    rig_trace("display %d ends with %d = %d", ask->display, command, value);
    tally.end_values++;
    require(value == ask->values[command],
            owed ? "what is owed or confirmed ends with its newest value" : "what is kept holds");
}

void oracle_close(void) {
    for (const struct ask *ask = book.asks; ask < book.asks + book.count; ask++) {
        require(!is_awaited(ask), "every awaited order is reported");
        for (int command = POWER; command < BAUD; command++) {
            if (ask->values[command] != UNNAMED) {
                judge_end(ask, command);
            }
        }
    }
}
