/* A libmosquitto client on a thread of its own, which connects again until it is released.
 * The library blocks for DNS and for connects, so its owner only ever touches two queues. */
#ifndef CT_MQTT_CLIENT_H
#define CT_MQTT_CLIENT_H

#include <lua.h>
#include <uv.h>

#include "transport/list.h"

enum ct_mqtt_kind {
    /* In both directions. */
    CT_MQTT_MESSAGE,
    CT_MQTT_RETAINED,
    /* To the broker. */
    CT_MQTT_SUBSCRIBE,
    CT_MQTT_UNSUBSCRIBE,
    /* To the owner. The topic of DOWN is the reason. */
    CT_MQTT_UP,
    CT_MQTT_DOWN,
};

/* One block from malloc. */
struct ct_mqtt_item {
    struct ct_node node;
    enum ct_mqtt_kind kind;
    int qos;
    size_t size; /* of the payload */
    char *payload;
    char topic[];
};

enum ct_mqtt_option {
    CT_MQTT_HOST,
    CT_MQTT_ID,
    CT_MQTT_WILL_TOPIC,
    CT_MQTT_WILL, /* retained, and sent on a clean stop too */
    CT_MQTT_USERNAME,
    CT_MQTT_PASSWORD,
    CT_MQTT_CA, /* a file or folder; without it there is no TLS */
    CT_MQTT_OPTIONS,
};

struct ct_mqtt;

/* Loads libmosquitto, or raises. */
void ct_mqtt_load(lua_State *L);

/* Copies the options, of which the last three may be NULL. `wakeup` is sent whenever there is
 * something to receive. NULL without memory or a thread. */
struct ct_mqtt *ct_mqtt_start(const char *const *options, uint16_t port, uv_async_t *wakeup);

/* Queues an item for the present connection. False if there is none, or no room. */
bool ct_mqtt_send(struct ct_mqtt *client, enum ct_mqtt_kind kind, int qos, const char *topic,
                  const char *payload, size_t size);

/* The bytes that wait to be sent. */
size_t ct_mqtt_backlog(struct ct_mqtt *client);

/* The oldest item for the owner, who frees it; or NULL. */
struct ct_mqtt_item *ct_mqtt_receive(struct ct_mqtt *client);

/* The thread sends what is queued and the will, and ends. If it is connected, this waits up to
 * `wait_ms` for that. */
void ct_mqtt_release(struct ct_mqtt *client, int wait_ms);

#endif
