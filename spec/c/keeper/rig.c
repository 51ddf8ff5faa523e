#include "rig.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LATENCY (20 * CT_MS)
#define CONNECT_TIMEOUT (2 * CT_SECOND)

struct rig rig;

void rig_trace(const char *format, ...) {
    if (rig.traced) {
        va_list arguments;
        va_start(arguments, format);
        printf("%9.3f ", (double)rig.now / (double)CT_SECOND);
        vprintf(format, arguments);
        putchar('\n');
        va_end(arguments);
    }
}

static void witness(const struct exchange *exchange) {
    rig_trace("  display %d in state %d: %s %d %d -> %d%s", exchange->display,
              rig.displays[exchange->display].state, exchange->packet ? "packet" : "frame",
              exchange->command, exchange->data, exchange->answered ? exchange->reply.value : -1,
              exchange->lost ? ", lost" : "");
    if (rig.on_exchange) {
        rig.on_exchange(exchange);
    }
}

static void send_packet(int index) {
    struct display *display = &rig.displays[index];
    bool reached = rig.now >= display->away_until;
    if (reached) {
        display_switch(display, true, rig.now);
    }
    witness(&(struct exchange){
        .display = index, .command = POWER, .data = ON, .packet = true, .reached = reached});
}

static void tell(struct ct_keeper *keeper, struct ct_order *order, enum ct_note note,
                 const struct ct_item *item, bool last) {
    (void)keeper, (void)item;
    struct job *job = (struct job *)order;
    job->notes[note]++;
    job->live = !last;
    if (note == CT_NOTE_PACKET) {
        send_packet(job->display);
        return;
    }
    if (note == CT_NOTE_REPORT) {
        job->reported_at = rig.now;
        job->verdict = order->verdict;
    }
    rig_trace("job %td: note %d, verdict %d%s", job - rig.jobs, note, order->verdict,
              last ? ", last" : "");
    if (rig.on_note) {
        rig.on_note(job, note);
    }
}

static void start_keepers(int32_t baud) {
    rig.engine = (struct ct_engine){0};
    rig.chain = (struct ct_chain){.baud = baud};
    rig.reply_at = rig.connect_ends = CT_NEVER;
    rig.connected = false;
    for (int i = 0; i < rig.count; i++) {
        ct_keeper_init(&rig.keepers[i], (uint8_t)(i + 1), (uint8_t)(i * 157), &rig.chain, tell);
        rig.decide_at[i] = CT_NEVER;
    }
}

void rig_open(enum wiring wiring, int count) {
    memset(&rig, 0, sizeof rig);
    rig.wiring = wiring;
    rig.count = count;
    rig.stagger = 700 * CT_MS;
    rig.now = 1000 * CT_SECOND;
    rig.displays[0].sleeps_deaf = wiring == OWN_PORT;
    start_keepers(wiring == SERIAL ? speed_of(0) : 0);
}

void rig_close(void) {
    for (int i = 0; i < rig.job_count; i++) {
        rig.jobs[i].live = false;
    }
    for (int i = 0; i < rig.count; i++) {
        ct_keeper_free(&rig.keepers[i]);
    }
}

void rig_restart(void) {
    rig_close();
    start_keepers(rig.chain.baud);
}

struct job *rig_job(int display, struct ct_terms terms) {
    if (rig.job_count == JOBS_MAX) {
        abort();
    }
    struct job *job = &rig.jobs[rig.job_count++];
    job->display = display;
    job->order = (struct ct_order){.terms = terms,
                                   .items = job->items,
                                   .manner = {.timeout_ms = 500,
                                              .wake_timeout_ms = WAKE_TIMEOUT_MS,
                                              .retries = 2,
                                              .confirm = !rig.unconfirmed,
                                              .wakes = rig.wiring == OWN_PORT,
                                              .own_port = rig.wiring == OWN_PORT,
                                              .has_power = true,
                                              .power = POWER,
                                              .on = ON,
                                              .off = OFF,
                                              .sign = VOLUME}};
    return job;
}

struct ct_item *rig_add(struct job *job, uint8_t command, uint8_t data) {
    struct ct_item *item = &job->items[job->order.count++];
    bool sets = data != CT_ASK;
    *item = (struct ct_item){.verb = sets ? CT_SET : CT_GET,
                             .command = command,
                             .also_command = command,
                             .data = data,
                             .also_data = data,
                             .repeatable = true,
                             .ask_first = sets && command == INPUT,
                             .busy_ms = sets && command == INPUT ? 10000 : 0,
                             .baud = sets && command == BAUD ? speed_of(data) : 0};
    return item;
}

static void withdraw_request(int index) {
    if (ct_keeper_withdraws(&rig.keepers[index])) {
        ct_engine_curtail(&rig.engine, &rig.keepers[index].request);
    }
}

struct ct_item *rig_add_key(struct job *job, uint8_t command) {
    struct ct_item *item = rig_add(job, KEY, command);
    item->verb = CT_PRESS;
    item->repeatable = false;
    item->changes = true;
    item->changed = command;
    return item;
}

static void reconsider(int index) {
    rig.decide_at[index] = rig.now;
    withdraw_request(index);
}

void rig_pause(struct job *job, enum ct_pause pause) {
    rig_trace("job %td has pause %d", job - rig.jobs, pause);
    ct_keeper_pause(&rig.keepers[job->display], &job->order, pause, rig.now);
    reconsider(job->display);
}

void rig_end_retries(struct job *job) {
    rig_trace("job %td is owed no more", job - rig.jobs);
    ct_keeper_end_retries(&rig.keepers[job->display], &job->order, rig.now);
    reconsider(job->display);
}

void rig_submit(struct job *job) {
    const struct ct_terms *terms = &job->order.terms;
    rig_trace("job %td for display %d: kind %d, date %ld, scene %d, owed until %ld, kept until %ld",
              job - rig.jobs, job->display, terms->kind, (long)terms->date, terms->scene,
              (long)(terms->owed_until / CT_SECOND), (long)(terms->kept_until / CT_SECOND));
    for (int i = 0; i < job->order.count; i++) {
        const struct ct_item *item = &job->items[i];
        rig_trace("    %d = %d%s", item->command, item->data, item->keep ? ", kept" : "");
    }
    job->live = true;
    if (!ct_keeper_submit(&rig.keepers[job->display], &job->order, rig.now)) {
        abort();
    }
    reconsider(job->display);
}

void rig_cancel(struct job *job) {
    rig_trace("job %td is cancelled", job - rig.jobs);
    job->live = false;
    ct_keeper_cancel(&rig.keepers[job->display], &job->order, rig.now);
    reconsider(job->display);
}

static void pass_turn_on(void) {
    for (int i = 0; rig.chain.handed_over && i < rig.count; i++) {
        if (rig.chain.first == &rig.keepers[i].place) {
            rig.decide_at[i] = rig.now;
        }
    }
    rig.chain.handed_over = false;
}

static void decide(int index) {
    struct ct_keeper *keeper = &rig.keepers[index];
    struct ct_decision decision = ct_keeper_decide(keeper, rig.now);
    rig.decide_at[index] = decision.at;
    if (decision.action == CT_SEND) {
        ct_engine_submit(&rig.engine, &keeper->request);
    } else if (decision.action == CT_SPEED) {
        rig.chain.baud = decision.baud;
        ct_keeper_speed_set(keeper, 0, rig.now);
        rig.decide_at[index] = rig.now;
    }
    withdraw_request(index);
    pass_turn_on();
    for (struct ct_order *order = keeper->orders; order; order = order->next) {
        ct_time turn_at = ct_later(rig.next_turn, rig.now);
        if (ct_keeper_permit(keeper, order, turn_at, rig.now)) {
            rig.next_turn = turn_at + rig.stagger;
            rig.decide_at[index] = rig.now;
        }
    }
}

static void deliver(int index, const uint8_t frame[CT_REQUEST_SIZE]) {
    struct display *display = &rig.displays[index];
    bool in_step = !rig.chain.baud || rig.chain.baud == speed_of(display->values[BAUD]);
    struct exchange exchange = {.display = index,
                                .broadcast = frame[2] == CT_BROADCAST,
                                .command = frame[1],
                                .data = frame[3],
                                .reached = in_step && rig.now >= display->away_until,
                                .reply = {false, frame[2], frame[1], frame[3]}};
    exchange.answered = exchange.reached && display_hear(display, &exchange.reply, rig.now) &&
                        !exchange.broadcast && !rig.unconfirmed;
    exchange.lost = exchange.answered && rig.loses_reply && rig.loses_reply();
    if (exchange.answered && !exchange.lost) {
        rig.reply = exchange.reply;
        rig.reply_at = rig.now + LATENCY;
    }
    witness(&exchange);
}

static void send_frame(const uint8_t frame[CT_REQUEST_SIZE]) {
    ct_engine_sent(&rig.engine, rig.now);
    for (int i = 0; i < rig.count; i++) {
        if (frame[2] == CT_BROADCAST || frame[2] == i + 1) {
            deliver(i, frame);
        }
    }
}

static int sender_of(const struct ct_request *request) {
    int index = 0;
    while (request != &rig.keepers[index].request) {
        index++;
    }
    return index;
}

/* A gateway is out of reach when all behind it are. */
static bool takes_connection(void) {
    bool there = rig.wiring == SERIAL;
    for (int i = 0; i < rig.count; i++) {
        there = there || rig.now >= rig.displays[i].away_until;
    }
    return there &&
           !(rig.wiring == OWN_PORT && rig.port_sleeps && rig.displays[0].state == STANDBY);
}

static void drive_link(void) {
    uint8_t frame[CT_REQUEST_SIZE];
    bool dropped = rig.engine.link_suspect || !rig.engine.queued;
    rig.connected = takes_connection() || (rig.connected && !dropped);
    rig.engine.link_suspect = false;
    if (rig.connected || !rig.engine.queued) {
        rig.connect_ends = CT_NEVER;
        if (ct_engine_next(&rig.engine, rig.now, frame)) {
            send_frame(frame);
        }
    } else if (rig.now >= rig.connect_ends) {
        rig_trace("  no connection");
        rig.connect_ends = CT_NEVER;
        ct_engine_link_failed(&rig.engine, true);
    } else {
        rig.connect_ends = ct_earlier(rig.connect_ends, rig.now + CONNECT_TIMEOUT);
    }
}

/* Does what is due now, and returns when there is more. */
static ct_time turn(void) {
    if (rig.now >= rig.reply_at) {
        const struct ct_reply *reply = &rig.reply;
        const uint8_t bytes[] = {CT_START,     reply->nak ? CT_NAK : CT_ACK,
                                 reply->id,    reply->command,
                                 reply->value, CT_END};
        rig.reply_at = CT_NEVER;
        ct_engine_receive(&rig.engine, bytes, sizeof bytes, rig.now);
    }
    ct_engine_expire(&rig.engine, rig.now);
    for (struct ct_request *request = NULL; (request = ct_engine_take(&rig.engine));) {
        int index = sender_of(request);
        ct_keeper_answer(&rig.keepers[index], (struct ct_link_error){CT_CAUSE_SILENT, 0}, rig.now);
        rig.decide_at[index] = rig.now;
        pass_turn_on();
    }
    for (int i = 0; i < rig.count; i++) {
        if (rig.decide_at[i] <= rig.now) {
            decide(i);
        }
    }
    drive_link();
    ct_time next = rig.connected ? ct_engine_deadline(&rig.engine, rig.now) : rig.connect_ends;
    for (int i = 0; i < rig.count; i++) {
        next = ct_earlier(next, rig.decide_at[i]);
    }
    return rig.engine.ended.first ? rig.now : ct_earlier(next, rig.reply_at);
}

bool rig_run(ct_time span) {
    enum { TURNS_AT_ONCE_MAX = 100 };
    ct_time end = rig.now + span;
    for (int turns = 0; rig.now < end; turns++) {
        ct_time next = turn();
        if (next > rig.now) {
            rig.now = ct_earlier(next, end);
            turns = 0;
        } else if (turns == TURNS_AT_ONCE_MAX) {
            return false;
        }
        for (int i = 0; i < rig.count; i++) {
            display_advance(&rig.displays[i], rig.now);
        }
    }
    return true;
}
