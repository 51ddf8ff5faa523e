/* The binding of libmosquitto, which is loaded on first use. */
#include "host/host.h"

const luaL_Reg ct_mqtt_functions[] = {{NULL, NULL}};
