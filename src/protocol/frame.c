#include "protocol/frame.h"

bool ct_id_is_legal(uint8_t id) { return id != CT_START && id != CT_END; }

void ct_encode_request(uint8_t frame[CT_REQUEST_SIZE], uint8_t command, uint8_t id, uint8_t data) {
    frame[0] = CT_START;
    frame[1] = command;
    frame[2] = id;
    frame[3] = data;
    frame[4] = CT_END;
}
