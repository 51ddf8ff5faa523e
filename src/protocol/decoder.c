#include "protocol/decoder.h"

#include <string.h>

static bool could_be_reply(const uint8_t *bytes, uint8_t length) {
    return (length < 1 || bytes[0] == CT_START) &&
           (length < 2 || bytes[1] == CT_ACK || bytes[1] == CT_NAK) &&
           (length < 3 || ct_id_is_legal(bytes[2])) &&
           (length < CT_REPLY_SIZE || bytes[CT_REPLY_SIZE - 1] == CT_END);
}

bool ct_decoder_push(struct ct_decoder *decoder, uint8_t byte, struct ct_reply *reply) {
    uint8_t *window = decoder->window;
    window[decoder->length++] = byte;
    /* One byte at a time: a true reply may start inside a broken one. */
    while (!could_be_reply(window, decoder->length)) {
        memmove(window, window + 1, --decoder->length);
    }
    if (decoder->length < CT_REPLY_SIZE) {
        return false;
    }
    *reply = (struct ct_reply){window[1] == CT_NAK, window[2], window[3], window[4]};
    decoder->length = 0;
    return true;
}

void ct_decoder_reset(struct ct_decoder *decoder) { decoder->length = 0; }
