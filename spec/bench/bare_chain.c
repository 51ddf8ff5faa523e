/* The least that plays the scene on a serial chain: write, read, repeat.
 * usage: bare_chain PORT DISPLAYS */
#include <fcntl.h>
#include <termios.h>
#include <unistd.h>

#include "common.h"

int main(int argc, char **argv) {
    must(argc - 3, "usage: bare_chain PORT DISPLAYS");
    int fd = (int)must(open(argv[1], O_RDWR | O_NOCTTY), "open");
    struct termios settings;
    must(tcgetattr(fd, &settings), "tcgetattr");
    cfmakeraw(&settings);
    must(tcsetattr(fd, TCSANOW, &settings), "tcsetattr");
    for (int id = 1; id <= strtol(argv[2], NULL, 10); id++) {
        for (int exchange = 0; exchange < EXCHANGES; exchange++) {
            uint8_t bytes[REPLY_SIZE];
            scene_frame(bytes, exchange, id);
            must(write(fd, bytes, REQUEST_SIZE), "write");
            must(read(fd, bytes, REPLY_SIZE) - REPLY_SIZE, "read");
        }
    }
    return 0;
}
