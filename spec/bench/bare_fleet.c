/* The least that plays the scene on a fleet: one epoll loop, no timeouts, no checks.
 * usage: bare_fleet FILE    with a line "ADDRESS PORT" for each display */
#include <arpa/inet.h>
#include <errno.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "common.h"

static void start(int poller, char *line) {
    char *space = strchr(line, ' ');
    must(space ? 0 : -1, "a line without a port");
    *space = '\0';
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)strtol(space + 1, NULL, 10))};
    must(inet_pton(AF_INET, line, &address.sin_addr) - 1, "inet_pton");
    int fd = (int)must(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), "socket");
    must(connect(fd, (struct sockaddr *)&address, sizeof address) == 0 || errno == EINPROGRESS ? 0
                                                                                               : -1,
         "connect");
    struct epoll_event event = {EPOLLIN | EPOLLOUT | EPOLLET, {.fd = fd}};
    must(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event), "epoll_ctl");
}

int main(int argc, char **argv) {
    FILE *file = argc == 2 ? fopen(argv[1], "r") : NULL;
    uint8_t *sent = calloc(raise_descriptor_limit(), 1);
    must(file && sent ? 0 : -1, "usage: bare_fleet FILE");
    int poller = (int)must(epoll_create1(0), "epoll_create1");
    int unfinished = 0;
    for (char line[64]; fgets(line, sizeof line, file); unfinished++) {
        start(poller, line);
    }
    while (unfinished > 0) {
        struct epoll_event events[EVENTS_MAX];
        long count = must(epoll_wait(poller, events, EVENTS_MAX, 30000) - 1, "no answers") + 1;
        for (long i = 0; i < count; i++) {
            int fd = events[i].data.fd;
            uint8_t bytes[REPLY_SIZE];
            if (sent[fd] > 0 && read(fd, bytes, REPLY_SIZE) != REPLY_SIZE) {
                continue;
            }
            if (sent[fd] == EXCHANGES) {
                close(fd);
                unfinished--;
            } else {
                scene_frame(bytes, sent[fd]++, 1);
                must(write(fd, bytes, REQUEST_SIZE), "write");
            }
        }
    }
    free(sent);
    return fclose(file);
}
