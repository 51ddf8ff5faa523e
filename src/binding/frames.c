/* core.encode and core.decoder */
#include "binding/binding.h"
#include "protocol/decoder.h"

#define DECODER "ctouch.decoder"

static int encode(lua_State *L) {
    uint8_t command = ct_check_byte(L, 1);
    uint8_t id = ct_check_id(L, 2);
    uint8_t frame[CT_REQUEST_SIZE];
    ct_encode_request(frame, command, id, ct_check_byte(L, 3));
    lua_pushlstring(L, (const char *)frame, sizeof frame);
    return 1;
}

static void set_byte(lua_State *L, const char *field, uint8_t value) {
    lua_pushinteger(L, value);
    lua_setfield(L, -2, field);
}

static int decoder_feed(lua_State *L) {
    struct ct_decoder *decoder = luaL_checkudata(L, 1, DECODER);
    size_t count = 0;
    const char *bytes = luaL_checklstring(L, 2, &count);
    lua_newtable(L);
    lua_Integer found = 0;
    for (size_t i = 0; i < count; i++) {
        struct ct_reply reply;
        if (ct_decoder_push(decoder, (uint8_t)bytes[i], &reply)) {
            lua_createtable(L, 0, 4);
            lua_pushstring(L, reply.nak ? "nak" : "ack");
            lua_setfield(L, -2, "kind");
            set_byte(L, "id", reply.id);
            set_byte(L, "command", reply.command);
            set_byte(L, "value", reply.value);
            lua_rawseti(L, -2, ++found);
        }
    }
    return 1;
}

static int decoder_new(lua_State *L) {
    static const luaL_Reg methods[] = {{"feed", decoder_feed}, {NULL, NULL}};
    ct_object_new(L, sizeof(struct ct_decoder), DECODER, methods);
    return 1;
}

const luaL_Reg ct_frame_functions[] = {{"encode", encode}, {"decoder", decoder_new}, {NULL, NULL}};
