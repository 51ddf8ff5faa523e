/* Drives keepers on the real engine and a fake clock through random orders and faults, in short
 * episodes. keeper/oracle.c has the rules. An episode that breaks one is played again, traced.
 *
 * usage: keeper_model_test [SCENES [SEED]] */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "keeper/oracle.h"

/* Long enough for every order to have its turn, and then for a retry and a correction. */
#define CALM (300 * CT_SECOND)
#define FOR_LONG (7200 * CT_SECOND)

enum { EVENTS_MAX = 14 };

static uint64_t random_state;
static long scenes;
static int loss_percent;
static ct_time restarted_at;

static int below(int bound) {
    random_state = random_state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (int)((random_state >> 33) % (uint64_t)bound);
}

static bool chance(int percent) { return below(100) < percent; }

static ct_time up_to(int seconds) { return below(seconds * 1000) * CT_MS; }

static bool loses_reply(void) { return chance(loss_percent); }

static uint8_t any_setting(void) { return (uint8_t)(POWER + below(INPUT)); }

static uint8_t any_value(uint8_t command) { return (uint8_t)below(command == POWER ? 2 : VALUES); }

/* Ties go by the order of the calls. */
static ct_date date_of(ct_time time) { return time / CT_MS * JOBS_MAX + rig.job_count; }

static ct_time any_term(void) {
    return chance(30) ? 0 : rig.now + (chance(70) ? FOR_LONG : up_to(120));
}

static void give(struct job *job) {
    oracle_asked(job);
    rig_submit(job);
}

static void play_scene(int first) {
    int power = below(3) - 1;
    ct_time due = chance(15) ? ct_later(rig.now - up_to(100), restarted_at) : rig.now;
    struct ct_terms terms = {.scene = true, .may_presume_off = power == OFF};
    terms.owed_until = any_term();
    terms.kept_until = chance(60) ? any_term() : 0;
    terms.staggered = chance(20);
    struct job plan = {0};
    if (power == ON) {
        rig_add(&plan, POWER, ON);
    }
    for (int command = VOLUME; command <= INPUT; command++) {
        if (chance(power == OFF ? 10 : 45)) {
            rig_add(&plan, (uint8_t)command, any_value((uint8_t)command));
        }
    }
    if (power == OFF) {
        rig_add(&plan, POWER, OFF);
    }
    int end = chance(50) ? rig.count : first + 1;
    for (int display = first; plan.order.count > 0 && display < end; display++) {
        terms.date = date_of(due);
        struct job *job = rig_job(display, terms);
        for (int i = 0; i < plan.order.count; i++) {
            struct ct_item *item = rig_add(job, plan.items[i].command, plan.items[i].data);
            item->keep = terms.kept_until && chance(70);
        }
        give(job);
    }
    scenes += plan.order.count > 0;
}

static void set(int display) {
    bool alone = rig.wiring == SERIAL && rig.count == 1 && !rig.unconfirmed;
    uint8_t command = alone && chance(50) ? BAUD : any_setting();
    uint8_t value = any_value(command);
    struct job *job = rig_job(display, (struct ct_terms){.date = date_of(rig.now)});
    job->order.terms.may_presume_off = command == POWER && value == OFF;
    rig_add(job, command, value)->doubtful = command == BAUD && chance(30);
    give(job);
}

static void ask(int display) {
    static const uint8_t kinds[] = {CT_ERRAND, CT_LOOK, CT_POLL};
    uint8_t kind = kinds[below(3)];
    if (rig.unconfirmed) {
        return;
    }
    struct job *job = rig_job(display, (struct ct_terms){.kind = kind,
                                                         .every = 10 * CT_SECOND + up_to(50),
                                                         .collects = kind == CT_LOOK,
                                                         .may_presume_off = kind == CT_LOOK});
    rig_add(job, kind == CT_ERRAND ? any_setting() : POWER, CT_ASK);
    if (kind != CT_ERRAND) {
        rig_add(job, VOLUME, CT_ASK);
    }
    give(job);
}

static void press(int display) {
    struct job *job = rig_job(display, (struct ct_terms){.kind = CT_ERRAND});
    rig_add_key(job, any_setting());
    give(job);
}

static void tell_line(struct ct_terms terms, uint8_t command, uint8_t value) {
    for (int display = 0; display < rig.count; display++) {
        struct job *job = rig_job(display, terms);
        rig_add(job, command, value);
        give(job);
    }
}

static void run(ct_time span) { require(rig_run(span), "time passes between decisions"); }

/* As the binding's users do it: every keeper is told before the frame, and again after it. */
static void broadcast(int display) {
    uint8_t command = any_setting();
    uint8_t value = any_value(command);
    struct ct_terms claim = {.kind = CT_CLAIM, .date = date_of(rig.now)};
    tell_line(claim, command, value);
    struct job *job = rig_job(display, (struct ct_terms){.kind = CT_ERRAND});
    struct ct_item *item = rig_add(job, command, value);
    item->verb = CT_PRESS;
    item->broadcast = true;
    give(job);
    while (job->live && !broken_rule) {
        run(100 * CT_MS);
    }
    require(job->notes[CT_NOTE_SENT] == (job->verdict == CT_SUCCEEDED),
            "a broadcast tells that it was sent");
    if (job->notes[CT_NOTE_SENT]) {
        claim.overheard = true;
        tell_line(claim, command, value);
    }
}

/* One of the last few, which are the likeliest to be live; or NULL. */
static struct job *any_live_job(void) {
    int index = rig.job_count - 1 - below(6);
    return index >= 0 && rig.jobs[index].live ? &rig.jobs[index] : NULL;
}

static void set_pause(struct job *job, enum ct_pause pause) {
    oracle_paused(job, pause);
    rig_pause(job, pause);
}

static void pause(int display) {
    (void)display;
    struct job *job = any_live_job();
    if (job && job->order.terms.scene) {
        set_pause(job, (enum ct_pause)below(CT_ALL_PAUSED + 1));
    }
}

/* As a hold begins. */
static void hold(int display) {
    for (struct job *job = rig.jobs; job < rig.jobs + rig.job_count; job++) {
        if (job->live && job->display == display && job->order.standing) {
            set_pause(job, CT_KEEP_PAUSED);
        }
        if (job->live && job->display == display && job->order.standing) {
            oracle_forgiven(job);
            rig_end_retries(job);
        }
    }
}

static void end_pauses(int display) {
    for (struct job *job = rig.jobs; job < rig.jobs + rig.job_count; job++) {
        if (job->live && job->display == display && job->order.pause != CT_UNPAUSED) {
            set_pause(job, CT_UNPAUSED);
        }
    }
}

static void cancel(int display) {
    (void)display;
    struct job *job = any_live_job();
    if (job) {
        oracle_dropped(job);
        rig_cancel(job);
    }
}

static void cut_off(int first) {
    ct_time until = rig.now + up_to(chance(50) ? 5 : 150);
    int end = chance(50) ? rig.count : first + 1;
    for (int i = first; i < end; i++) {
        rig_trace("display %d is away until %.3f", i, (double)until / (double)CT_SECOND);
        rig.displays[i].away_until = until;
    }
}

static void cut_power(int display) {
    rig_trace("display %d loses its power", display);
    rig.displays[display].state = STANDBY;
    rig.displays[display].away_until = rig.now + up_to(60);
    oracle_meddled(display, POWER);
}

static void use_remote(int index) {
    struct display *display = &rig.displays[index];
    uint8_t command = any_setting();
    uint8_t value = any_value(command);
    rig_trace("the remote of display %d: %d = %d", index, command, value);
    if (command == POWER) {
        display_switch(display, value == ON, rig.now);
    } else if (display->state == RUNNING) {
        display->values[command] = value;
    }
    oracle_meddled(index, command);
}

/* What the state folder would hold of a standing order, as an order again; or NULL. */
static struct job *write_down(const struct job *job) {
    struct job *successor = rig_job(job->display, job->order.terms);
    bool wanted = false;
    successor->order.terms.resumed = true;
    successor->order.pause = job->order.pause;
    for (const struct ct_item *item = job->items; item < job->items + job->order.count; item++) {
        struct ct_account account = ct_item_account(&job->order, item);
        if (!account.taken) {
            struct ct_item *copy = rig_add(successor, item->command, item->data);
            copy->keep = account.kept;
            copy->state = account.owed ? CT_PENDING : CT_DONE;
            wanted = wanted || account.kept || account.owed;
        }
    }
    return wanted ? successor : NULL;
}

static void restart(int display) {
    (void)display;
    struct job *successors[JOBS_MAX];
    int count = 0;
    int job_count = rig.job_count;
    if (job_count > JOBS_MAX / 4) {
        return;
    }
    rig_trace("restart");
    for (struct job *job = rig.jobs; job < rig.jobs + job_count; job++) {
        struct job *successor = job->live && job->order.standing ? write_down(job) : NULL;
        if (successor) {
            oracle_resumed(job, successor);
            int at = count++;
            for (; at > 0 && successors[at - 1]->order.terms.date > successor->order.terms.date;
                 at--) {
                successors[at] = successors[at - 1];
            }
            successors[at] = successor;
        } else if (job->live) {
            oracle_dropped(job);
        }
    }
    oracle_restarted();
    rig_restart();
    restarted_at = rig.now;
    for (int i = 0; i < count; i++) {
        rig_submit(successors[i]);
    }
}

static void wire_up(bool traced) {
    enum wiring wiring = (enum wiring)below(WIRINGS);
    rig_open(wiring, wiring == OWN_PORT || chance(40) ? 1 : 1 + below(DISPLAYS_MAX));
    rig.traced = traced;
    rig.port_sleeps = chance(50);
    rig.unconfirmed = chance(10);
    rig.stagger = chance(70) ? 700 * CT_MS : 4 * CT_SECOND;
    rig.loses_reply = loses_reply;
    loss_percent = chance(60) ? 0 : below(30);
    restarted_at = 0;
    rig_trace("wiring %d", wiring);
    for (struct display *display = rig.displays; display < rig.displays + rig.count; display++) {
        display->starts = (enum quirk)below(QUIRKS);
        display->stops = chance(50) ? DEAF : SAYS_ON;
        display->start_time = up_to(chance(70) ? 8 : 30);
        display->stop_time = up_to(9);
        display->drifts = chance(25);
        display->state = chance(50) ? RUNNING : STANDBY;
    }
}

static void play_episode(bool traced) {
    static void (*const events[])(int) = {
        play_scene, play_scene, play_scene, play_scene, play_scene, play_scene,
        set,        set,        ask,        ask,        cancel,     cut_off,
        cut_off,    cut_power,  use_remote, use_remote, restart,    pause,
        pause,      hold,       end_pauses, press,      broadcast};
    static const int gaps[] = {1, 4, 15, 100};
    wire_up(traced);
    oracle_open();
    for (int left = 1 + below(EVENTS_MAX); left > 0; left--) {
        int display = below(rig.count);
        events[below(sizeof events / sizeof *events)](display);
        run(chance(20) ? 0 : up_to(gaps[below(4)]));
    }
    rig_trace("the faults end");
    loss_percent = 0;
    for (int i = 0; i < rig.count; i++) {
        rig.displays[i].away_until = 0;
        if (chance(70)) {
            end_pauses(i);
        }
    }
    run(CALM);
    oracle_check_speed();
    run(CALM);
    oracle_close();
    rig_close();
}

int main(int argc, char **argv) {
    long wanted = argc > 1 ? strtol(argv[1], NULL, 10) : 100000;
    uint64_t seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
    long episodes = 0;
    for (random_state = seed; scenes < wanted; episodes++) {
        uint64_t start = random_state;
        play_episode(false);
        if (broken_rule) {
            random_state = start;
            play_episode(true);
            printf("broken at scene %ld with seed %" PRIu64 ": %s\nkeepers: 0 passed, 1 failed\n",
                   scenes, seed, broken_rule);
            return 1;
        }
    }
    printf("%ld scenes in %ld episodes: %ld frames, %ld magic packets; %ld ok, %ld failed, %ld "
           "presumed off, %ld superseded; %ld late, %ld corrected; %ld end values checked; "
           "%ld pauses, %ld keys, %ld broadcasts, %ld unconfirmed settings\n"
           "keepers: 1 passed, 0 failed\n",
           scenes, episodes, tally.frames, tally.packets, tally.verdicts[CT_SUCCEEDED],
           tally.verdicts[CT_FAULTED], tally.verdicts[CT_PRESUMED_OFF],
           tally.verdicts[CT_SUPERSEDED], tally.late, tally.corrected, tally.end_values,
           tally.pauses, tally.keys, tally.broadcasts, tally.unconfirmed);
    return 0;
}
