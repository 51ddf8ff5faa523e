/* libFuzzer target: the input is a program of calls on one engine, and bytes for its decoder. */
#include <stdlib.h>

#include "engine/engine.h"

enum { SLOTS = 8, STEP_SIZE = 5, DRAIN_STEPS_MAX = 1000 };
enum { SUBMIT, CANCEL, RAW_BYTES, REPLY, PASS_TIME, LOSE_LINK, FAIL_LINK, KINDS };

struct run {
    struct ct_engine engine;
    struct ct_request requests[SLOTS];
    bool live[SLOTS];
    ct_time now;
};

static void require(bool holds) {
    if (!holds) {
        abort();
    }
}

static void settle(struct run *run) {
    uint8_t frame[CT_REQUEST_SIZE];
    ct_engine_expire(&run->engine, run->now);
    bool was_flying = run->engine.flight.request != NULL;
    if (ct_engine_next(&run->engine, run->now, frame)) {
        const struct ct_request *sent = run->engine.flight.request;
        require(!was_flying && sent && (sent->repeatable || sent->sends == 1));
        ct_engine_sent(&run->engine, run->now);
    }
    for (struct ct_request *ended = NULL; (ended = ct_engine_take(&run->engine));) {
        require(run->live[ended - run->requests]);
        require(ended->outcome != CT_OK || ended->sends > 0);
        require(ended->outcome != CT_OK || !ended->echo ||
                ct_request_is_echoed_by(ended, ended->value));
        run->live[ended - run->requests] = false;
    }
}

static void submit(struct run *run, int slot, const uint8_t *step) {
    uint8_t flags = step[4];
    run->requests[slot] = (struct ct_request){.command = step[1],
                                              .also_command = flags & 1 ? 0x13 : step[1],
                                              .id = step[2],
                                              .data = step[3],
                                              .also_data = step[3],
                                              .retries = flags >> 6,
                                              .confirm = flags & 2,
                                              .echo = flags & 4,
                                              .repeatable = flags & 8,
                                              .background = flags & 16,
                                              .follows = flags & 32};
    run->live[slot] = ct_engine_submit(&run->engine, &run->requests[slot]);
}

static void perform(struct run *run, const uint8_t *step) {
    int slot = step[0] / KINDS % SLOTS;
    int kind = step[0] % KINDS;
    const uint8_t reply[] = {CT_START, step[4] & 1 ? CT_NAK : CT_ACK, step[2], step[1], step[3],
                             CT_END};
    if (kind == SUBMIT && !run->live[slot]) {
        submit(run, slot, step);
    } else if (kind == CANCEL && run->live[slot]) {
        ct_engine_cancel(&run->engine, &run->requests[slot]);
    } else if (kind == RAW_BYTES) {
        ct_engine_receive(&run->engine, step + 1, (size_t)slot % STEP_SIZE, run->now);
    } else if (kind == REPLY) {
        ct_engine_receive(&run->engine, reply, sizeof reply, run->now);
    } else if (kind == PASS_TIME) {
        run->now += (ct_time)step[1] * step[2] * step[3];
    } else if (kind == LOSE_LINK) {
        ct_engine_link_lost(&run->engine, run->now);
    } else if (kind == FAIL_LINK) {
        ct_engine_link_failed(&run->engine, step[1] & 1);
    }
}

static void decode_alone(const uint8_t *data, size_t size) {
    struct ct_decoder decoder = {0};
    struct ct_reply reply;
    for (size_t i = 0; i < size; i++) {
        if (ct_decoder_push(&decoder, data[i], &reply)) {
            require(i >= 5 && data[i - 5] == CT_START && data[i - 3] == reply.id &&
                    data[i - 2] == reply.command && data[i - 1] == reply.value &&
                    data[i] == CT_END);
        }
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct run run = {0};
    decode_alone(data, size);
    for (size_t at = 0; at + STEP_SIZE <= size; at += STEP_SIZE) {
        perform(&run, data + at);
        settle(&run);
    }
    /* Left alone, every request ends. */
    for (int steps = 0; run.engine.queue.first; steps++) {
        ct_time deadline = ct_engine_deadline(&run.engine, run.now);
        require(steps < DRAIN_STEPS_MAX && deadline != CT_NEVER);
        run.now = deadline > run.now ? deadline : run.now;
        settle(&run);
    }
    for (int slot = 0; slot < SLOTS; slot++) {
        require(!run.live[slot]);
    }
    return 0;
}
