/* Through netlink: a connected socket tells only its source address, which may be another card's.
 */
#include "transport/route.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <string.h>
#include <unistd.h>

struct message {
    struct nlmsghdr header;
    union {
        struct rtmsg route;
        int error; /* negated, in an NLMSG_ERROR */
    };
    uint8_t attributes[1024];
};

static void add(struct message *message, unsigned short type, const void *value, size_t size) {
    struct rtattr attribute = {.rta_len = (unsigned short)RTA_LENGTH(size), .rta_type = type};
    uint8_t *end = (uint8_t *)message + message->header.nlmsg_len;
    memcpy(end, &attribute, sizeof attribute);
    memcpy(end + sizeof attribute, value, size);
    message->header.nlmsg_len += attribute.rta_len;
}

static int read_answer(const struct message *answer, size_t size, struct ct_route *route) {
    if (size < offsetof(struct message, attributes)) {
        return EPROTO;
    }
    if (answer->header.nlmsg_type == NLMSG_ERROR) {
        return -answer->error;
    }
    size -= offsetof(struct message, attributes);
    struct rtattr attribute;
    for (size_t at = 0; at + RTA_LENGTH(sizeof route->interface) <= size;) {
        memcpy(&attribute, answer->attributes + at, sizeof attribute);
        if (attribute.rta_len < sizeof attribute) {
            return EPROTO;
        }
        if (attribute.rta_type == RTA_OIF) {
            memcpy(&route->interface, answer->attributes + at + sizeof attribute,
                   sizeof route->interface);
        }
        route->has_router |= attribute.rta_type == RTA_GATEWAY || attribute.rta_type == RTA_VIA;
        at += RTA_ALIGN(attribute.rta_len);
    }
    return route->interface ? 0 : ENETUNREACH;
}

int ct_route_find(const union ct_address *to, struct ct_route *route) {
    struct message message = {.header = {.nlmsg_len = offsetof(struct message, attributes),
                                         .nlmsg_type = RTM_GETROUTE,
                                         .nlmsg_flags = NLM_F_REQUEST},
                              .route = {.rtm_family = (unsigned char)to->any.sa_family}};
    *route = (struct ct_route){0};
    if (to->any.sa_family == AF_INET) {
        add(&message, RTA_DST, &to->v4.sin_addr, sizeof to->v4.sin_addr);
    } else {
        add(&message, RTA_DST, &to->v6.sin6_addr, sizeof to->v6.sin6_addr);
        add(&message, RTA_OIF, &to->v6.sin6_scope_id, sizeof to->v6.sin6_scope_id);
    }
    int fd = socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (fd < 0) {
        return errno;
    }
    /* The kernel has answered by the time that `send` returns. */
    ssize_t size = send(fd, &message, message.header.nlmsg_len, 0);
    size = size < 0 ? size : recv(fd, &message, sizeof message, 0);
    int error = size < 0 ? errno : read_answer(&message, (size_t)size, route);
    close(fd);
    return error;
}
