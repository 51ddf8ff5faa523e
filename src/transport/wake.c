#include "transport/wake.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { MAC_REPEATS = 16 };

int ct_wake_send(const uint8_t mac[CT_MAC_SIZE], const union ct_address *to, unsigned interface) {
    uint8_t packet[1 + MAC_REPEATS][CT_MAC_SIZE];
    memset(packet[0], 0xFF, CT_MAC_SIZE);
    for (int i = 1; i <= MAC_REPEATS; i++) {
        memcpy(packet[i], mac, CT_MAC_SIZE);
    }
    /* A socket a packet: those that wait for a sleeper's ARP reply would fill a shared one. */
    int fd = socket(to->any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return errno;
    }
    int on = 1;
    uint32_t index = htonl(interface); /* unlike SO_BINDTODEVICE, this never needed a privilege */
    socklen_t size = to->any.sa_family == AF_INET ? sizeof to->v4 : sizeof to->v6;
    bool sent =
        setsockopt(fd, SOL_SOCKET, SO_BROADCAST, &on, sizeof on) == 0 &&
        (!interface || setsockopt(fd, IPPROTO_IP, IP_UNICAST_IF, &index, sizeof index) == 0) &&
        sendto(fd, packet, sizeof packet, 0, &to->any, size) >= 0;
    int error = sent ? 0 : errno;
    close(fd);
    return error;
}
