/* The bytes of the CTOUCH protocol. No I/O, no clock, no Lua. */
#ifndef CT_FRAME_H
#define CT_FRAME_H

#include <stdbool.h>
#include <stdint.h>

enum {
    CT_START = 0xA9,
    CT_END = 0x8A,
    CT_ASK = 0xAA,
    CT_ACK = 0x41,
    CT_NAK = 0x4E,
    CT_BROADCAST = 0,
    CT_REQUEST_SIZE = 5,
    CT_REPLY_SIZE = 6,
};

struct ct_reply {
    bool nak;
    uint8_t id;
    uint8_t command;
    uint8_t value; /* the reason, in a nak */
};

/* False for the two bytes that delimit a frame. */
bool ct_id_is_legal(uint8_t id);

void ct_encode_request(uint8_t frame[CT_REQUEST_SIZE], uint8_t command, uint8_t id, uint8_t data);

#endif
