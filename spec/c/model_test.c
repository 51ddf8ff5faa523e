/* Drives the engine through random faults on a fake clock, against a model of the displays that
 * knows which request each reply belongs to.
 *
 * usage: model_test [REQUESTS [SEED]]
 *
 * The faults stay within what docs/protocol.md promises to tell apart: replies up to 2.5 s past
 * their timeout, and copies up to 300 ms after their original on a line known to make them. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/engine.h"

enum { VOLUME = 0x13, MUTE = 0x14, KEY = 0x16, BRIGHTNESS = 0x31 };
enum { DISPLAYS = 3, STRANGER = 9, SLOTS = 6, PIECES_MAX = 256, GIVEN_MAX = 8, EPISODE = 500 };

struct tracked {
    struct ct_request request;
    bool live;
    long serial;
    int sends, given_count;
    struct ct_reply given[GIVEN_MAX]; /* what the display said to this very request */
};

/* Bytes on their way to the engine. */
struct piece {
    ct_time at;
    long answers_send, answers_request; /* or 0 */
    size_t size;
    uint8_t bytes[CT_REPLY_SIZE];
};

static struct {
    struct ct_engine engine;
    struct tracked slots[SLOTS];
    struct piece pieces[PIECES_MAX];
    int piece_count;
    uint8_t state[DISPLAYS + 1][UINT8_MAX + 1];
    ct_time now, last_sent_at, last_timeout;
    long last_request;
    bool last_answered, last_over, copies;
} world;

static uint64_t seed, random_state;
static long submitted, finished, sends, outcomes[CT_CANCELLED + 1];

static int below(int bound) {
    random_state = random_state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (int)((random_state >> 33) % (uint64_t)bound);
}

static bool chance(int percent) { return below(100) < percent; }

static void require(bool holds, const char *rule) {
    if (!holds) {
        printf("broken at request %ld with seed %" PRIu64 ": %s\nmodel: 0 passed, 1 failed\n",
               submitted, seed, rule);
        exit(1);
    }
}

static struct piece *put(ct_time delay, const uint8_t *bytes, size_t size) {
    require(world.piece_count < PIECES_MAX, "the model has room");
    struct piece *piece = &world.pieces[world.piece_count++];
    *piece = (struct piece){.at = world.now + delay, .size = size};
    memcpy(piece->bytes, bytes, size);
    return piece;
}

static struct ct_reply act(const uint8_t frame[CT_REQUEST_SIZE]) {
    uint8_t command = frame[1];
    uint8_t *value = &world.state[frame[2]][command];
    struct ct_reply reply = {false, frame[2], command, frame[3]};
    reply.command = command == BRIGHTNESS && chance(70) ? VOLUME : command;
    if (chance(4)) {
        reply.nak = true;
        reply.value = 2;
    } else if (frame[3] == CT_ASK) {
        *value = chance(30) ? (uint8_t)below(4) : *value; /* someone used the remote */
        reply.value = *value;
    } else if (command != KEY) {
        reply.value = *value = chance(4) ? (uint8_t)below(4) : frame[3];
    }
    return reply;
}

static void disturb(const uint8_t frame[CT_REQUEST_SIZE]) {
    const uint8_t foreign[] = {CT_START, CT_ACK, STRANGER, frame[1], frame[3], CT_END};
    const uint8_t noise[] = {(uint8_t)below(CT_END), CT_START, CT_ACK, (uint8_t)below(4)};
    if (chance(10)) {
        put(CT_MS, frame, CT_REQUEST_SIZE);
    }
    if (chance(10)) {
        put(below(600) * CT_MS, foreign, sizeof foreign);
    }
    if (chance(10)) {
        put(below(600) * CT_MS, noise, (size_t)below(sizeof noise) + 1);
    }
}

static void answer(struct tracked *tracked, const uint8_t frame[CT_REQUEST_SIZE]) {
    struct ct_reply reply = act(frame);
    require(tracked->given_count < GIVEN_MAX, "retries are bounded");
    tracked->given[tracked->given_count++] = reply;
    const uint8_t bytes[] = {
        CT_START, reply.nak ? CT_NAK : CT_ACK, reply.id, reply.command, reply.value, CT_END};
    ct_time delay = (10 + below(chance(12) ? 2650 : 60)) * CT_MS;
    if (chance(5)) {
        put(delay, bytes, (size_t)below(CT_REPLY_SIZE));
        return;
    }
    int copies = world.copies && chance(40) ? 1 + below(2) : 0;
    for (int i = 0; i <= copies; i++) {
        struct piece *piece = put(delay + (i ? below(300) * CT_MS : 0), bytes, sizeof bytes);
        piece->answers_send = sends;
        piece->answers_request = tracked->serial;
    }
}

static void send_frame(const uint8_t frame[CT_REQUEST_SIZE]) {
    struct tracked *tracked = (struct tracked *)world.engine.flight.request;
    const struct ct_request *request = &tracked->request;
    ct_time since = world.now - world.last_sent_at;
    require(world.last_answered || since >= CT_QUIET, "no send within 500 ms of an unanswered one");
    require(world.last_over || since >= world.last_timeout, "never two requests in flight");
    require(tracked->live && !request->cancelled, "only live requests are sent");
    require(++tracked->sends == 1 || request->command != KEY, "no key is sent twice");
    require(tracked->sends <= request->retries + 2, "retries are bounded");
    sends++;
    world.last_sent_at = world.now;
    world.last_timeout = request->confirm ? request->timeout : CT_QUIET;
    world.last_request = tracked->serial;
    world.last_answered = world.last_over = false;
    ct_engine_sent(&world.engine, world.now);
    disturb(frame);
    if (request->id != CT_BROADCAST && !chance(8)) {
        answer(tracked, frame);
    }
}

static bool was_given(const struct tracked *tracked) {
    const struct ct_request *request = &tracked->request;
    for (int i = 0; i < tracked->given_count; i++) {
        if (tracked->given[i].value == request->value &&
            tracked->given[i].nak == (request->outcome == CT_REJECTED)) {
            return true;
        }
    }
    return false;
}

static void collect(void) {
    for (struct ct_request *request = NULL; (request = ct_engine_take(&world.engine));) {
        struct tracked *tracked = (struct tracked *)request;
        enum ct_outcome outcome = request->outcome;
        require(tracked->live, "every request ends once");
        if (outcome == CT_OK || outcome == CT_REJECTED || outcome == CT_MISMATCH) {
            require(was_given(tracked), "no result that the display did not give");
        }
        require(outcome != CT_OK || !request->echo || request->value == request->data,
                "a success echoes the set");
        require(outcome != CT_SENT || tracked->sends > 0, "what is reported as sent was sent");
        tracked->live = false;
        outcomes[outcome]++;
        finished++;
    }
}

static void submit(struct tracked *tracked) {
    static const uint8_t commands[] = {VOLUME, VOLUME, BRIGHTNESS, MUTE, KEY};
    uint8_t command = commands[below(sizeof commands)];
    bool asks = command != KEY && chance(50);
    uint8_t data = asks ? CT_ASK : (uint8_t)below(4);
    *tracked = (struct tracked){.live = true, .serial = ++submitted};
    tracked->request =
        (struct ct_request){.command = command,
                            .also_command = command == BRIGHTNESS ? VOLUME : command,
                            .id = chance(2) ? CT_BROADCAST : (uint8_t)(1 + below(DISPLAYS)),
                            .data = data,
                            .also_data = data,
                            .timeout = chance(10) ? 3500 * CT_MS : CT_QUIET,
                            .retries = (uint8_t)below(3),
                            .confirm = !chance(2),
                            .echo = !asks,
                            .repeatable = command != KEY,
                            .background = chance(10)};
    require(ct_engine_submit(&world.engine, &tracked->request), "the queue has room");
}

static void meddle(long last_request) {
    struct tracked *tracked = &world.slots[below(SLOTS)];
    if (!tracked->live && submitted < last_request) {
        submit(tracked);
    } else if (tracked->live && !tracked->request.cancelled && chance(1)) {
        ct_engine_cancel(&world.engine, &tracked->request);
    } else if (below(200) == 0) {
        /* A gateway hands what is under way to the next connection. */
        ct_engine_link_lost(&world.engine, world.now);
        world.last_over = true;
        if (chance(30)) {
            ct_engine_link_failed(&world.engine, chance(20));
        }
    }
    collect();
}

static void deliver(int index) {
    struct piece piece = world.pieces[index];
    world.pieces[index] = world.pieces[--world.piece_count];
    size_t split = (size_t)below(CT_REPLY_SIZE + 1) % (piece.size + 1);
    ct_engine_receive(&world.engine, piece.bytes, split, world.now);
    ct_engine_receive(&world.engine, piece.bytes + split, piece.size - split, world.now);
    world.last_answered = world.last_answered || piece.answers_send == sends;
    world.last_over = world.last_over || piece.answers_request == world.last_request;
}

/* Moves the clock to whatever happens next. */
static void advance(void) {
    ct_time next = ct_engine_deadline(&world.engine, world.now);
    require((next == CT_NEVER) == (finished == submitted), "a waiting request has a deadline");
    int first = -1;
    for (int i = 0; i < world.piece_count; i++) {
        if (world.pieces[i].at <= next) {
            next = world.pieces[i].at;
            first = i;
        }
    }
    world.now = next != CT_NEVER && next > world.now ? next : world.now;
    uint8_t frame[CT_REQUEST_SIZE];
    if (first >= 0) {
        deliver(first);
    } else {
        ct_engine_expire(&world.engine, world.now);
        if (ct_engine_next(&world.engine, world.now, frame)) {
            send_frame(frame);
        }
    }
    collect();
}

static void episode(long last_request) {
    memset(&world, 0, sizeof world);
    world.last_answered = world.last_over = true;
    /* Some start just before the history's millisecond stamps wrap. */
    world.now = chance(20) ? ((ct_time)UINT32_MAX - below(60000)) * CT_MS : below(1000);
    world.copies = chance(50);
    if (world.copies) {
        ct_history_suspect_copies(&world.engine.history);
    }
    for (long steps = 0; finished < last_request; steps++) {
        require(steps < 1000L * EPISODE, "every request ends");
        meddle(last_request);
        advance();
    }
}

int main(int argc, char **argv) {
    long wanted = argc > 1 ? strtol(argv[1], NULL, 10) : 200000;
    random_state = seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
    while (submitted < wanted) {
        episode(submitted + EPISODE);
    }
    for (int outcome = CT_OK; outcome <= CT_CANCELLED; outcome++) {
        require(outcomes[outcome] > 0, "every outcome occurs");
    }
    require(outcomes[CT_OK] > submitted / 2, "most requests succeed in spite of the faults");
    printf("%ld requests, %ld frames: %ld ok, %ld sent, %ld rejected, %ld mismatch, %ld timeout, "
           "%ld unreachable, %ld cancelled\nmodel: 1 passed, 0 failed\n",
           submitted, sends, outcomes[CT_OK], outcomes[CT_SENT], outcomes[CT_REJECTED],
           outcomes[CT_MISMATCH], outcomes[CT_TIMEOUT], outcomes[CT_UNREACHABLE],
           outcomes[CT_CANCELLED]);
    return 0;
}
