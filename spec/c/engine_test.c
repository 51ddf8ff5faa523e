/* The engine on a clock that is just an integer. */
#include "check.h"
#include "engine/engine.h"

enum { VOLUME = 0x13, MUTE = 0x14, KEY = 0x16, BRIGHTNESS = 0x31, REQUESTS_MAX = CT_QUEUE_MAX + 1 };

static struct ct_engine engine;
static struct ct_request requests[REQUESTS_MAX];
static int requests_used;
static ct_time now;
static uint8_t frame[CT_REQUEST_SIZE];

static void reset(void) {
    engine = (struct ct_engine){0};
    requests_used = 0;
    now = 0;
}

static struct ct_request *make(uint8_t command, uint8_t id, uint8_t data) {
    struct ct_request *request = &requests[requests_used++];
    *request = (struct ct_request){.command = command,
                                   .id = id,
                                   .data = data,
                                   .also_data = data,
                                   .also_command = command == BRIGHTNESS ? VOLUME : command,
                                   .retries = 2,
                                   .confirm = true,
                                   .echo = data != CT_ASK,
                                   .repeatable = command != KEY};
    return request;
}

static struct ct_request *submit(uint8_t command, uint8_t id, uint8_t data) {
    struct ct_request *request = make(command, id, data);
    CHECK(ct_engine_submit(&engine, request));
    return request;
}

/* Advances to the next frame and returns its time in ms, or -1 if the queue runs out first. */
static ct_time next_send(void) {
    for (;;) {
        ct_engine_expire(&engine, now);
        if (ct_engine_next(&engine, now, frame)) {
            ct_engine_sent(&engine, now);
            return now / CT_MS;
        }
        if (ct_engine_deadline(&engine, now) == CT_NEVER) {
            return -1;
        }
        now = ct_engine_deadline(&engine, now);
    }
}

static void reply_at(ct_time ms, uint8_t kind, uint8_t id, uint8_t command, uint8_t value) {
    const uint8_t bytes[] = {CT_START, kind, id, command, value, CT_END};
    now = ms * CT_MS;
    ct_engine_receive(&engine, bytes, sizeof bytes, now);
}

static void ack_at(ct_time ms, uint8_t command, uint8_t value) {
    reply_at(ms, CT_ACK, 1, command, value);
}

static bool ended(const struct ct_request *request, enum ct_outcome outcome) {
    return ct_engine_take(&engine) == request && request->outcome == outcome;
}

/* A whole exchange with display 1, answered after 20 ms. */
static void exchange(uint8_t command, uint8_t data, uint8_t value) {
    struct ct_request *request = submit(command, 1, data);
    ack_at(next_send() + 20, command, value);
    next_send();
    CHECK(ended(request, CT_OK));
}

static void sends_the_next_request_on_the_answer_and_not_before(void) {
    reset();
    struct ct_request *first = submit(VOLUME, 1, 30);
    submit(MUTE, 2, 1);
    CHECK(next_send() == 0 && !ct_engine_next(&engine, 10 * CT_MS, frame));
    ack_at(20, VOLUME, 30);
    CHECK(ended(first, CT_OK) && next_send() == 20 && frame[1] == MUTE && frame[2] == 2);
}

static void tries_three_times_500_ms_apart(void) {
    reset();
    struct ct_request *request = submit(VOLUME, 1, CT_ASK);
    for (ct_time expected = 0; expected <= 1000; expected += 500) {
        CHECK(next_send() == expected);
    }
    CHECK(next_send() == -1 && now == 1500 * CT_MS && ended(request, CT_TIMEOUT));
    CHECK(engine.link_suspect);
}

static void other_replies_neither_answer_nor_extend(void) {
    reset();
    struct ct_request *request = submit(KEY, 1, 0x83);
    next_send();
    ack_at(100, MUTE, 0x83);
    reply_at(499, CT_ACK, 2, KEY, 0x83);
    CHECK(next_send() == -1 && now == 500 * CT_MS && ended(request, CT_TIMEOUT));
    CHECK(request->stranger == 2 && request->sends == 1 && !engine.link_suspect);
}

static void a_late_reply_is_not_the_next_answer(void) {
    reset();
    struct ct_request *first = submit(VOLUME, 1, CT_ASK);
    struct ct_request *second = submit(VOLUME, 1, CT_ASK);
    next_send();
    next_send();
    ack_at(700, VOLUME, 11);
    CHECK(ended(first, CT_OK) && first->value == 11);
    ack_at(1200, VOLUME, 11);
    CHECK(next_send() == 3500);
    ack_at(3520, VOLUME, 22);
    CHECK(ended(second, CT_OK) && second->value == 22);
}

static void a_retry_that_may_be_unanswered_keeps_its_500_ms(void) {
    reset();
    submit(VOLUME, 1, 30);
    submit(MUTE, 1, 1);
    next_send();
    next_send();
    ack_at(510, VOLUME, 30);
    CHECK(next_send() == 1000 && frame[1] == MUTE);
}

static void a_first_copy_does_not_answer_the_next_question(void) {
    reset();
    exchange(VOLUME, CT_ASK, 11);
    struct ct_request *second = submit(VOLUME, 1, CT_ASK);
    next_send();
    ack_at(25, VOLUME, 11);
    CHECK(!ct_engine_take(&engine));
    ack_at(40, VOLUME, 22);
    CHECK(ended(second, CT_OK) && second->value == 22);
}

static void an_overtaken_value_is_asked_again(void) {
    reset();
    exchange(VOLUME, 21, 21);
    exchange(VOLUME, 22, 22);
    struct ct_request *request = make(VOLUME, 1, CT_ASK);
    request->retries = 0;
    ct_engine_submit(&engine, request);
    ct_time sent = next_send();
    ack_at(sent + 5, VOLUME, 21);
    CHECK(next_send() == sent + 500 && !ct_engine_take(&engine));
    ack_at(sent + 520, VOLUME, 21);
    CHECK(ended(request, CT_OK) && request->value == 21);
}

static void a_copy_of_an_ack_does_not_confirm_a_second_press(void) {
    reset();
    exchange(KEY, 0x83, 0x83);
    submit(KEY, 1, 0x83);
    CHECK(next_send() > 20 + 300);
}

static void a_volume_reply_is_not_the_brightness(void) {
    reset();
    make(VOLUME, 1, CT_ASK)->retries = 0;
    ct_engine_submit(&engine, &requests[0]);
    struct ct_request *brightness = submit(BRIGHTNESS, 1, CT_ASK);
    next_send();
    CHECK(next_send() == 3000 && ended(&requests[0], CT_TIMEOUT));
    ack_at(3020, VOLUME, 80);
    CHECK(ended(brightness, CT_OK) && brightness->value == 80);
}

static void another_value_is_a_mismatch_only_if_no_echo_follows(void) {
    reset();
    struct ct_request *first = submit(VOLUME, 1, 90);
    next_send();
    ack_at(10, VOLUME, 60);
    ack_at(30, VOLUME, 90);
    CHECK(ended(first, CT_OK));
    struct ct_request *second = submit(VOLUME, 1, 95);
    ack_at(next_send() + 10, VOLUME, 60);
    CHECK(next_send() == -1 && ended(second, CT_MISMATCH) && second->value == 60);
}

static void a_nak_is_final(void) {
    reset();
    struct ct_request *request = submit(VOLUME, 1, 30);
    next_send();
    reply_at(10, CT_NAK, 1, VOLUME, 2);
    CHECK(ended(request, CT_REJECTED) && request->value == 2 && next_send() == -1);
}

static void displays_take_turns_and_keep_their_own_order(void) {
    reset();
    submit(VOLUME, 2, 10);
    submit(MUTE, 2, 1);
    submit(VOLUME, 1, 20);
    CHECK(next_send() == 0 && frame[2] == 2);
    CHECK(next_send() == 500 && frame[2] == 1);
    ack_at(520, VOLUME, 20);
    CHECK(next_send() == 520 && frame[1] == VOLUME && frame[2] == 2);
}

static void background_requests_wait(void) {
    reset();
    make(MUTE, 1, CT_ASK)->background = true;
    ct_engine_submit(&engine, &requests[0]);
    submit(VOLUME, 1, 30);
    CHECK(next_send() == 0 && frame[1] == VOLUME);
}

static void nothing_passes_a_broadcast_or_its_silence(void) {
    reset();
    struct ct_request *broadcast = submit(VOLUME, CT_BROADCAST, 44);
    submit(VOLUME, 1, CT_ASK);
    CHECK(next_send() == 0 && frame[2] == 0);
    reply_at(10, CT_ACK, 0, VOLUME, 44);
    CHECK(next_send() == 500 && frame[2] == 1 && ended(broadcast, CT_SENT));
}

static void a_cancelled_request_keeps_the_line(void) {
    reset();
    struct ct_request *request = submit(VOLUME, 1, 30);
    submit(MUTE, 2, 1);
    next_send();
    ct_engine_cancel(&engine, request);
    CHECK(next_send() == 500 && frame[1] == MUTE && ended(request, CT_CANCELLED));
}

static void a_lost_link_repeats_a_set_and_never_a_key(void) {
    reset();
    struct ct_request *key = submit(KEY, 1, 0x83);
    submit(VOLUME, 1, 30);
    next_send();
    ct_engine_link_lost(&engine, now);
    CHECK(ended(key, CT_UNREACHABLE) && next_send() == 500 && frame[1] == VOLUME);
    ct_engine_link_lost(&engine, now);
    CHECK(next_send() == 1000 && frame[1] == VOLUME);
}

static void a_key_that_was_never_sent_survives_a_failed_connect(void) {
    reset();
    submit(KEY, 1, 0x83);
    ct_engine_link_failed(&engine, false);
    CHECK(!ct_engine_take(&engine) && next_send() == 0);
}

static void the_queue_is_bounded(void) {
    reset();
    for (int i = 0; i < CT_QUEUE_MAX; i++) {
        submit(VOLUME, 1, CT_ASK);
    }
    CHECK(!ct_engine_submit(&engine, make(VOLUME, 1, CT_ASK)));
}

int main(void) {
    RUN(sends_the_next_request_on_the_answer_and_not_before);
    RUN(tries_three_times_500_ms_apart);
    RUN(other_replies_neither_answer_nor_extend);
    RUN(a_late_reply_is_not_the_next_answer);
    RUN(a_retry_that_may_be_unanswered_keeps_its_500_ms);
    RUN(a_first_copy_does_not_answer_the_next_question);
    RUN(an_overtaken_value_is_asked_again);
    RUN(a_copy_of_an_ack_does_not_confirm_a_second_press);
    RUN(a_volume_reply_is_not_the_brightness);
    RUN(another_value_is_a_mismatch_only_if_no_echo_follows);
    RUN(a_nak_is_final);
    RUN(displays_take_turns_and_keep_their_own_order);
    RUN(background_requests_wait);
    RUN(nothing_passes_a_broadcast_or_its_silence);
    RUN(a_cancelled_request_keeps_the_line);
    RUN(a_lost_link_repeats_a_set_and_never_a_key);
    RUN(a_key_that_was_never_sent_survives_a_failed_connect);
    RUN(the_queue_is_bounded);
    return summary("engine");
}
