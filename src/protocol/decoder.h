/* Finds replies in a stream of bytes. A zeroed decoder is ready for use. */
#ifndef CT_DECODER_H
#define CT_DECODER_H

#include "protocol/frame.h"

struct ct_decoder {
    uint8_t window[CT_REPLY_SIZE];
    uint8_t length;
};

/* Takes one byte. True when it completes a reply, which is then stored in `reply`. */
bool ct_decoder_push(struct ct_decoder *decoder, uint8_t byte, struct ct_reply *reply);

/* Forgets the start of an unfinished reply. */
void ct_decoder_reset(struct ct_decoder *decoder);

#endif
