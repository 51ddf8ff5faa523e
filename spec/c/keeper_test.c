/* The keeper's exact rules, which keeper_model_test cannot see in how things end. */
#include "check.h"
#include "keeper/rig.h"

#define S CT_SECOND
#define FOR_LONG (7200 * S)

enum { SEEN_MAX = 2048 };

static struct seen {
    struct exchange exchange;
    ct_time at;
} seen[SEEN_MAX];
static int seen_count;
static struct display *const display = rig.displays;

static void record(const struct exchange *exchange) {
    if (seen_count < SEEN_MAX) {
        seen[seen_count++] = (struct seen){*exchange, rig.now};
    }
}

static void open_line(enum wiring wiring, int count, enum state state) {
    rig_close();
    rig_open(wiring, count);
    rig.on_exchange = record;
    seen_count = 0;
    for (int i = 0; i < count; i++) {
        rig.displays[i].state = state;
    }
}

static void wait_for(ct_time span) { CHECK(rig_run(span)); }

/* A scene of one setting, dated now and not yet submitted. */
static struct job *scene(int index, uint8_t command, uint8_t data) {
    struct job *job =
        rig_job(index, (struct ct_terms){.date = rig.now + rig.job_count,
                                         .scene = true,
                                         .may_presume_off = command == POWER && !data});
    rig_add(job, command, data);
    return job;
}

static struct job *play(struct job *job, ct_time span) {
    rig_submit(job);
    wait_for(span);
    return job;
}

static struct job *owed(struct job *job, ct_time span) {
    job->order.terms.owed_until = rig.now + span;
    return job;
}

static struct job *kept(struct job *job, ct_time span) {
    job->order.terms.kept_until = rig.now + span;
    job->items[0].keep = true;
    return job;
}

static bool ended_as(const struct job *job, enum ct_verdict verdict) {
    return job->notes[CT_NOTE_REPORT] == 1 && job->verdict == verdict;
}

static int count_sent(uint8_t command, uint8_t data) {
    int count = 0;
    for (int i = 0; i < seen_count; i++) {
        count += seen[i].exchange.command == command && seen[i].exchange.data == data;
    }
    return count;
}

static enum ct_phase phase(void) { return ct_known_phase(&rig.keepers[0].known, rig.now); }

static void retries_come_after_2_s_and_grow_to_a_minute(void) {
    static const int pauses[] = {2, 4, 8, 16, 32, 60, 60};
    open_line(SERIAL, 1, RUNNING);
    display->away_until = rig.now + 200 * S;
    struct job *job = play(owed(scene(0, VOLUME, 2), FOR_LONG), 300 * S);
    for (int i = 0; i < 7; i++) {
        CHECK(seen[i + 3].at - seen[i + 2].at == pauses[i] * S + CT_QUIET);
    }
    CHECK(ended_as(job, CT_FAULTED) && job->notes[CT_NOTE_LATE] == 1 && !job->live);
    CHECK(display->values[VOLUME] == 2);
}

static void what_is_owed_is_forfeited_at_its_term(void) {
    open_line(SERIAL, 1, RUNNING);
    display->away_until = rig.now + 21 * S;
    struct job *job = play(owed(scene(0, VOLUME, 2), 20 * S), 100 * S);
    CHECK(job->notes[CT_NOTE_FORFEITED] == 1 && !job->live && display->values[VOLUME] == 0);
}

static void what_is_owed_follows_any_answer_at_once(void) {
    open_line(SERIAL, 1, STANDBY);
    play(owed(scene(0, VOLUME, 2), FOR_LONG), 80 * S);
    play(scene(0, POWER, ON), 5 * S);
    CHECK(display->values[VOLUME] == 2);
}

static void a_power_on_waits_out_10_s_of_stopping(void) {
    open_line(SERIAL, 1, RUNNING);
    display->stops = SAYS_ON;
    display->stop_time = 9900 * CT_MS;
    play(scene(0, POWER, OFF), S);
    struct job *on = play(scene(0, POWER, ON), 8500 * CT_MS);
    CHECK(phase() == CT_STOPPING && on->live && count_sent(POWER, ON) == 0);
    CHECK(ct_known_power(&rig.keepers[0].known, rig.now) == 0);
    wait_for(5 * S);
    CHECK(ended_as(on, CT_SUCCEEDED) && display_is_up(display));
}

static void stopping_ends_after_10_s(void) {
    open_line(SERIAL, 1, RUNNING);
    play(scene(0, POWER, OFF), 10 * S);
    CHECK(phase() == CT_STOPPING);
    wait_for(100 * CT_MS);
    CHECK(phase() == CT_STANDBY);
}

static void a_display_that_stays_in_standby_fails_after_wake_timeout(void) {
    open_line(SERIAL, 1, STANDBY);
    display->starts = SAYS_STANDBY;
    display->start_time = FOR_LONG;
    struct job *job = play(scene(0, POWER, ON), 59 * S);
    CHECK(job->live && phase() == CT_STARTING);
    wait_for(3 * S);
    CHECK(ended_as(job, CT_FAULTED) && job->items[0].fault.trouble == CT_STILL_IN_STANDBY);
}

static void a_display_that_is_back_at_the_last_moment_gets_its_start_up(void) {
    open_line(OWN_PORT, 1, STANDBY);
    display->starts = NAKS;
    display->start_time = 20 * S;
    display->away_until = rig.now + 55 * S;
    struct job *job = scene(0, POWER, ON);
    rig_add(job, VOLUME, 2);
    CHECK(ended_as(play(job, 90 * S), CT_SUCCEEDED) && display->values[VOLUME] == 2);
}

static void a_starting_display_is_really_sent_the_power_off(void) {
    open_line(SERIAL, 1, STANDBY);
    display->starts = SAYS_STANDBY;
    display->start_time = 20 * S;
    struct job *on = play(scene(0, POWER, ON), 3 * S);
    struct job *off = play(scene(0, POWER, OFF), 30 * S);
    CHECK(ended_as(on, CT_SUPERSEDED) && ended_as(off, CT_SUCCEEDED) && !display_is_up(display));
}

static void a_presumed_standby_is_not_chased(void) {
    open_line(OWN_PORT, 1, STANDBY);
    struct job *off = play(owed(scene(0, POWER, OFF), FOR_LONG), 5 * S);
    CHECK(ended_as(off, CT_PRESUMED_OFF) && !off->live && count_sent(POWER, OFF) > 0);
}

static void kept_settings_are_looked_at_about_every_30_s_until_their_term(void) {
    open_line(SERIAL, 1, RUNNING);
    struct job *job = play(kept(scene(0, VOLUME, 2), 100 * S), 65 * S);
    CHECK(count_sent(VOLUME, CT_ASK) == 2);
    display->values[VOLUME] = 1;
    wait_for(30 * S);
    CHECK(display->values[VOLUME] == 2 && job->notes[CT_NOTE_CORRECTED] == 1);
    seen_count = 0;
    wait_for(100 * S);
    CHECK(!job->live && seen_count == 0);
}

static void a_chain_tries_one_starting_display_at_a_time(void) {
    open_line(SERIAL, DISPLAYS_MAX, STANDBY);
    for (int i = 0; i < rig.count; i++) {
        rig.displays[i].start_time = 6 * S;
        rig_submit(scene(i, POWER, ON));
    }
    wait_for(3 * S);
    int silent = 0;
    int tried = -1;
    for (const struct seen *at = seen; at < seen + seen_count; at++) {
        if (!at->exchange.answered) {
            CHECK(silent++ == 0 || at->exchange.display == tried);
            tried = at->exchange.display;
        }
    }
    CHECK(silent >= 4);
    wait_for(5 * S);
    for (int i = 0; i < rig.count; i++) {
        CHECK(ended_as(&rig.jobs[i], CT_SUCCEEDED));
    }
}

static void a_cancelled_order_gets_no_more_tries(void) {
    open_line(SERIAL, 1, STANDBY);
    rig_cancel(play(scene(0, VOLUME, 2), 100 * CT_MS));
    wait_for(10 * S);
    CHECK(seen_count == 1);
}

static void a_curtailed_try_still_brings_its_answer(void) {
    open_line(SERIAL, 1, RUNNING);
    rig_cancel(play(scene(0, POWER, OFF), 30 * CT_MS));
    CHECK(count_sent(POWER, OFF) == 1 && phase() == CT_ON);
    wait_for(S);
    CHECK(phase() == CT_STOPPING);
}

static void a_look_is_withdrawn_with_the_last_keep(void) {
    open_line(SERIAL, 2, RUNNING);
    struct job *job = play(kept(scene(0, VOLUME, 2), FOR_LONG), 29900 * CT_MS);
    rig.displays[1].state = STANDBY;
    play(scene(1, MUTE, 1), 500 * CT_MS);
    rig_cancel(job);
    wait_for(10 * S);
    CHECK(count_sent(VOLUME, CT_ASK) == 0);
}

static void a_late_firing_loses_only_what_is_newer(void) {
    open_line(SERIAL, 1, RUNNING);
    struct job *late = scene(0, VOLUME, 1);
    rig_add(late, MUTE, 1);
    play(scene(0, VOLUME, 2), S);
    CHECK(ended_as(play(late, S), CT_SUPERSEDED));
    CHECK(display->values[VOLUME] == 2 && display->values[MUTE] == 1);
}

static void a_waiting_set_goes_first(void) {
    open_line(SERIAL, 1, RUNNING);
    struct job *set = scene(0, VOLUME, 1);
    set->order.terms.scene = false;
    rig_submit(set);
    play(scene(0, VOLUME, 2), S);
    CHECK(ended_as(set, CT_SUCCEEDED) && display->values[VOLUME] == 2);
}

static void a_display_that_answers_and_then_drops_a_setting_is_not_presumed_off(void) {
    open_line(OWN_PORT, 1, RUNNING);
    struct job *job = scene(0, VOLUME, 1);
    rig_add(job, MUTE, 1);
    rig_add(job, POWER, OFF);
    job->order.terms.may_presume_off = true;
    play(job, 10 * CT_MS);
    display->away_until = rig.now + FOR_LONG;
    wait_for(20 * S);
    CHECK(ended_as(job, CT_FAULTED));
}

static void a_power_off_chases_what_our_magic_packet_woke(void) {
    open_line(OWN_PORT, 1, STANDBY);
    display->start_time = 25 * S;
    play(scene(0, POWER, ON), 3 * S);
    struct job *off = play(scene(0, POWER, OFF), 60 * S);
    CHECK(ended_as(off, CT_PRESUMED_OFF) && !display_is_up(display));
}

static void a_power_off_lets_what_came_with_it_go_ahead(void) {
    open_line(SERIAL, 1, RUNNING);
    rig_submit(scene(0, POWER, OFF));
    struct job *volume = play(scene(0, VOLUME, 2), 5 * S);
    CHECK(ended_as(volume, CT_SUCCEEDED) && !display_is_up(display));
}

static void a_display_that_said_on_is_asked_again_after_an_unanswered_power_off(void) {
    open_line(OWN_PORT, 1, RUNNING);
    struct job *off = play(scene(0, POWER, OFF), 10 * CT_MS);
    display->away_until = rig.now + 1200 * CT_MS;
    wait_for(10 * S);
    CHECK(ended_as(off, CT_FAULTED) && off->items[0].fault.trouble == CT_STILL_ON);
}

static void staggered_power_ons_wait_for_their_turns(void) {
    open_line(SERIAL, 2, STANDBY);
    for (int i = 0; i < rig.count; i++) {
        struct job *job = scene(i, POWER, ON);
        job->order.terms.staggered = true;
        rig_submit(job);
    }
    wait_for(600 * CT_MS);
    CHECK(count_sent(POWER, ON) == 1);
    wait_for(200 * CT_MS);
    CHECK(count_sent(POWER, ON) == 2);
}

static void each_staggered_packet_takes_a_turn_and_three_precede_a_failure(void) {
    open_line(OWN_PORT, 1, STANDBY);
    rig.stagger = 100 * S;
    display->away_until = rig.now + FOR_LONG;
    struct job *job = scene(0, POWER, ON);
    job->order.terms.staggered = true;
    play(job, 250 * S);
    CHECK(job->live && job->notes[CT_NOTE_PACKET] == 3);
    CHECK(job->notes[CT_NOTE_TURN] == 1 && job->notes[CT_NOTE_NEXT_TURN] == 3);
    wait_for(20 * S);
    CHECK(ended_as(job, CT_FAULTED) && job->notes[CT_NOTE_PACKET] == 3);
}

static void a_staggered_frame_is_repeated_only_in_a_turn(void) {
    open_line(SERIAL, 1, STANDBY);
    rig.stagger = 10 * S;
    display->starts = SAYS_STANDBY;
    display->start_time = 15 * S;
    struct job *job = scene(0, POWER, ON);
    job->order.terms.staggered = true;
    play(job, 17 * S);
    CHECK(ended_as(job, CT_SUCCEEDED) && count_sent(POWER, ON) == 2);
}

static void a_turn_that_a_frame_did_not_need_is_not_saved_for_later(void) {
    open_line(OWN_PORT, 1, STANDBY);
    rig.stagger = 20 * S;
    rig.port_sleeps = true;
    display->away_until = rig.now + 10 * S;
    display->sleeps_deaf = false;
    struct job *job = scene(0, POWER, ON);
    job->order.terms.staggered = true;
    play(job, 9 * S);
    rig.port_sleeps = false;
    wait_for(10 * S);
    CHECK(!display_is_up(display));
    wait_for(10 * S);
    CHECK(ended_as(job, CT_SUCCEEDED));
}

static void a_retry_is_a_repeat_until_the_display_answers(void) {
    open_line(SERIAL, 1, STANDBY);
    display->away_until = rig.now + 25 * S;
    struct job *job = owed(scene(0, POWER, ON), FOR_LONG);
    job->order.terms.staggered = true;
    play(job, 25 * S);
    CHECK(job->notes[CT_NOTE_TURN] == 1 && job->notes[CT_NOTE_NEXT_TURN] > 1);
    wait_for(60 * S);
    CHECK(job->notes[CT_NOTE_TURN] == 2 && job->notes[CT_NOTE_LATE] == 1);
}

static void a_paused_keep_sends_nothing_and_still_expires(void) {
    open_line(SERIAL, 1, RUNNING);
    struct job *job = play(kept(scene(0, VOLUME, 2), 300 * S), S);
    rig_pause(job, CT_KEEP_PAUSED);
    display->values[VOLUME] = 1;
    wait_for(100 * S);
    CHECK(seen_count == 1);
    rig_pause(job, CT_UNPAUSED);
    wait_for(S);
    CHECK(display->values[VOLUME] == 2);
    rig_pause(job, CT_KEEP_PAUSED);
    wait_for(200 * S);
    CHECK(!job->live);
}

static void a_key_ends_the_keep_and_leaves_what_is_owed(void) {
    open_line(SERIAL, 1, RUNNING);
    display->away_until = rig.now + 10 * S;
    struct job *job = play(kept(owed(scene(0, VOLUME, 2), FOR_LONG), FOR_LONG), 3 * S);
    struct job *key = rig_job(0, (struct ct_terms){.kind = CT_ERRAND});
    rig_add_key(key, VOLUME);
    play(key, 60 * S);
    CHECK(job->notes[CT_NOTE_LATE] == 1 && !job->live && display->values[VOLUME] == 2);
}

static bool always(void) { return true; }

static void on_is_not_believed_after_a_power_off_whose_ack_was_lost(void) {
    open_line(SERIAL, 1, RUNNING);
    display->stops = SAYS_ON;
    display->stop_time = 9 * S;
    rig.loses_reply = always;
    play(scene(0, POWER, OFF), 700 * CT_MS);
    rig.loses_reply = NULL;
    CHECK(ended_as(play(scene(0, POWER, ON), 30 * S), CT_SUCCEEDED) && display_is_up(display));
}

static void a_retry_that_meets_a_start_up_stays_owed(void) {
    open_line(SERIAL, 1, STANDBY);
    display->starts = NAKS;
    display->start_time = 20 * S;
    struct job *job = play(owed(scene(0, VOLUME, 2), FOR_LONG), 3 * S);
    display_switch(display, true, rig.now);
    wait_for(60 * S);
    CHECK(job->notes[CT_NOTE_LATE] == 1 && display->values[VOLUME] == 2);
}

static void only_a_poll_that_may_come_early_falls_on_the_beat(void) {
    const ct_time beat = S / 4;
    for (int spread = 0; spread <= 1; spread++) {
        open_line(SERIAL, 1, RUNNING);
        wait_for(beat - rig.now % beat + beat / 2);
        struct job *poll =
            rig_job(0, (struct ct_terms){.kind = CT_POLL, .every = 30 * S, .spread = spread});
        rig_add(poll, VOLUME, CT_ASK);
        play(poll, 40 * S);
        CHECK(seen_count == 2 && seen[1].at - seen[0].at > 30 * S - beat);
        CHECK((seen[1].at % beat == 0) == spread);
    }
}

int main(void) {
    RUN(retries_come_after_2_s_and_grow_to_a_minute);
    RUN(what_is_owed_is_forfeited_at_its_term);
    RUN(what_is_owed_follows_any_answer_at_once);
    RUN(a_power_on_waits_out_10_s_of_stopping);
    RUN(stopping_ends_after_10_s);
    RUN(a_display_that_stays_in_standby_fails_after_wake_timeout);
    RUN(a_display_that_is_back_at_the_last_moment_gets_its_start_up);
    RUN(a_starting_display_is_really_sent_the_power_off);
    RUN(a_presumed_standby_is_not_chased);
    RUN(kept_settings_are_looked_at_about_every_30_s_until_their_term);
    RUN(a_chain_tries_one_starting_display_at_a_time);
    RUN(a_cancelled_order_gets_no_more_tries);
    RUN(a_curtailed_try_still_brings_its_answer);
    RUN(a_look_is_withdrawn_with_the_last_keep);
    RUN(a_late_firing_loses_only_what_is_newer);
    RUN(a_waiting_set_goes_first);
    RUN(a_display_that_answers_and_then_drops_a_setting_is_not_presumed_off);
    RUN(a_power_off_chases_what_our_magic_packet_woke);
    RUN(a_power_off_lets_what_came_with_it_go_ahead);
    RUN(a_display_that_said_on_is_asked_again_after_an_unanswered_power_off);
    RUN(staggered_power_ons_wait_for_their_turns);
    RUN(each_staggered_packet_takes_a_turn_and_three_precede_a_failure);
    RUN(a_staggered_frame_is_repeated_only_in_a_turn);
    RUN(a_turn_that_a_frame_did_not_need_is_not_saved_for_later);
    RUN(a_retry_is_a_repeat_until_the_display_answers);
    RUN(a_paused_keep_sends_nothing_and_still_expires);
    RUN(a_key_ends_the_keep_and_leaves_what_is_owed);
    RUN(on_is_not_believed_after_a_power_off_whose_ack_was_lost);
    RUN(a_retry_that_meets_a_start_up_stays_owed);
    RUN(only_a_poll_that_may_come_early_falls_on_the_beat);
    rig_close();
    return summary("keeper");
}
