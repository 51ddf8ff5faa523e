#include <string.h>

#include "check.h"
#include "protocol/decoder.h"

#define DECODE(text) decode(text, sizeof(text) - 1)

static struct ct_reply last;

static int decode(const char *bytes, size_t count) {
    struct ct_decoder decoder = {0};
    int found = 0;
    for (size_t i = 0; i < count; i++) {
        found += ct_decoder_push(&decoder, (uint8_t)bytes[i], &last);
    }
    return found;
}

static void encodes_the_vendors_example(void) {
    uint8_t frame[CT_REQUEST_SIZE];
    ct_encode_request(frame, 0x11, 0x01, 0x01);
    CHECK(memcmp(frame, "\xA9\x11\x01\x01\x8A", sizeof frame) == 0);
}

static void reads_an_ack_and_a_nak(void) {
    CHECK(DECODE("\xA9\x41\x07\x13\x1E\x8A") == 1);
    CHECK(!last.nak && last.id == 7 && last.command == 0x13 && last.value == 30);
    CHECK(DECODE("\xA9\x4E\x41\x19\x02\x8A") == 1);
    CHECK(last.nak && last.id == 0x41 && last.command == 0x19 && last.value == 2);
}

static void frames_by_length_when_the_value_is_a_delimiter(void) {
    CHECK(DECODE("\xA9\x41\x01\x16\x8A\x8A") == 1 && last.value == 0x8A);
    CHECK(DECODE("\xA9\x41\x01\x16\xA9\x8A") == 1 && last.value == 0xA9);
}

static void finds_a_reply_after_one_cut_at_any_length(void) {
    static const char reply[] = "\xA9\x41\x01\x13\x15\x8A";
    for (size_t cut = 1; cut < CT_REPLY_SIZE; cut++) {
        char bytes[2 * CT_REPLY_SIZE];
        memcpy(bytes, "\xA9\x41\x01\x13\x63", cut);
        memcpy(bytes + cut, reply, CT_REPLY_SIZE);
        CHECK(decode(bytes, cut + CT_REPLY_SIZE) == 1 && last.value == 0x15);
    }
}

static void skips_noise_and_an_echoed_request(void) {
    CHECK(DECODE("\xA9\x13\x01\xAA\x8A\x00\xFF\xA9\xA9\x41\x01\x13\x0B\x8A") == 1);
    CHECK(last.value == 11);
}

static void refuses_delimiters_as_ids(void) {
    CHECK(DECODE("\xA9\x41\x8A\x13\x01\x8A\xA9\x41\xA9\x13\x01\x8A") == 0);
    CHECK(DECODE("\xA9\x41\xA8\x13\x01\x8A") == 1 && last.id == 168);
}

int main(void) {
    RUN(encodes_the_vendors_example);
    RUN(reads_an_ack_and_a_nak);
    RUN(frames_by_length_when_the_value_is_a_delimiter);
    RUN(finds_a_reply_after_one_cut_at_any_length);
    RUN(skips_noise_and_an_echoed_request);
    RUN(refuses_delimiters_as_ids);
    return summary("decoder");
}
