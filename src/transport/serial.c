/* A serial port through libserialport, with what that leaves out: links, locks, close-on-exec,
 * and settings that other programs leave behind. */
#include <errno.h>
#include <fcntl.h>
#include <libserialport.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "transport/transport.h"

enum { BITS_A_BYTE = 10, READ_SIZE = 256 };

struct serial {
    struct ct_transport base;
    struct sp_port *port;
    uv_poll_t *poll;
    struct termios applied;
    int fd, baud;
    char path[];
};

static struct serial *from(struct ct_transport *base) { return (struct serial *)base; }

static int as_errno(enum sp_return result) {
    return result >= SP_OK ? 0 : result == SP_ERR_FAIL ? sp_last_error_code() : EINVAL;
}

static void serial_close(struct ct_transport *base, bool abort) {
    struct serial *serial = from(base);
    if (serial->poll) {
        ct_handle_discard((uv_handle_t *)serial->poll);
        serial->poll = NULL;
    }
    if (serial->port) {
        if (abort) {
            sp_flush(serial->port, SP_BUF_OUTPUT);
        }
        sp_close(serial->port);
        sp_free_port(serial->port);
        serial->port = NULL;
    }
}

static void fail(struct serial *serial, enum ct_cause cause, int error) {
    serial_close(&serial->base, true);
    serial->base.events->down(serial->base.owner, (struct ct_link_error){cause, error});
}

static void on_readable(uv_poll_t *poll, int status, int events) {
    (void)events;
    struct serial *serial = poll->data;
    uint8_t bytes[READ_SIZE];
    int count = status < 0 ? 0 : sp_nonblocking_read(serial->port, bytes, sizeof bytes);
    if (count > 0) {
        serial->base.events->received(serial->base.owner, bytes, (size_t)count);
    } else { /* readable and empty is how an unplugged adapter looks */
        fail(serial, CT_CAUSE_LOST, as_errno(count));
    }
}

/* minicom and ser2net lock a port by leaving their process ID in a file. */
static bool has_lock_file(const char *device) {
    char path[PATH_MAX];
    char text[16] = "";
    if (snprintf(path, sizeof path, "/var/lock/LCK..%s", strrchr(device, '/') + 1) >= PATH_MAX) {
        return false;
    }
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0) {
        return false;
    }
    long pid = read(fd, text, sizeof text - 1) > 0 ? strtol(text, NULL, 10) : 0;
    close(fd);
    return pid > 0 && pid <= INT_MAX && (kill((pid_t)pid, 0) == 0 || errno == EPERM);
}

/* Asked before sp_open, which would change the settings under the port's present holder. */
static int check_unclaimed(int fd, const char *device) {
    int exclusive = 0;
    if (!isatty(fd)) {
        return ENOTTY;
    }
    if ((ioctl(fd, TIOCGEXCL, &exclusive) == 0 && exclusive) || has_lock_file(device) ||
        flock(fd, LOCK_EX | LOCK_NB) != 0) {
        return EBUSY;
    }
    flock(fd, LOCK_UN); /* a newer sp_open takes this lock itself */
    return 0;
}

/* Raw 8N1, whatever was there: libserialport leaves CRTSCTS on, and the cable has no CTS wire. */
static int configure(struct serial *serial) {
    struct termios raw;
    if (tcgetattr(serial->fd, &raw) != 0) {
        return errno;
    }
    raw.c_iflag = raw.c_oflag = raw.c_lflag = 0;
    raw.c_cflag = (raw.c_cflag & (CBAUD | HUPCL)) | CS8 | CLOCAL | CREAD;
    raw.c_cc[VMIN] = raw.c_cc[VTIME] = 0;
    if (tcsetattr(serial->fd, TCSANOW, &raw) != 0) {
        return errno;
    }
    int error = as_errno(sp_set_baudrate(serial->port, serial->baud));
    return tcgetattr(serial->fd, &serial->applied) == 0 ? error : errno;
}

static bool is_as_applied(const struct serial *serial) {
    const struct termios *applied = &serial->applied;
    struct termios now;
    return tcgetattr(serial->fd, &now) == 0 && now.c_iflag == applied->c_iflag &&
           now.c_oflag == applied->c_oflag && now.c_cflag == applied->c_cflag &&
           now.c_lflag == applied->c_lflag && now.c_line == applied->c_line &&
           cfgetospeed(&now) == cfgetospeed(applied) && now.c_cc[VMIN] == applied->c_cc[VMIN] &&
           now.c_cc[VTIME] == applied->c_cc[VTIME];
}

/* Drops what waited meanwhile: input may be mangled, and held frames were given up on. */
static int reset(struct serial *serial) {
    int discipline = N_TTY;
    ioctl(serial->fd, TIOCSETD, &discipline);
    int error = as_errno(sp_flush(serial->port, SP_BUF_OUTPUT));
    error = error ? error : configure(serial);
    return error ? error : as_errno(sp_flush(serial->port, SP_BUF_INPUT));
}

/* Locks are advisory, so stty or a modem prober can change the port at any time. Looking before
 * each frame costs microseconds, and also serves frames that are never answered or repeated. */
static int reclaim(struct serial *serial) {
    int error = is_as_applied(serial) ? 0 : reset(serial);
    tcflow(serial->fd, TCOON); /* suspended output shows in no setting */
    return error;
}

static int watch(struct serial *serial, int fd) {
    uv_poll_t *poll = malloc(sizeof *poll);
    int status = poll ? uv_poll_init(&serial->base.loop->uv, poll, fd) : UV_ENOMEM;
    if (status < 0) {
        free(poll);
        return -status;
    }
    poll->data = serial;
    serial->poll = poll;
    return -uv_poll_start(poll, UV_READABLE, on_readable);
}

static int take(struct serial *serial, const char *device) {
    if (sp_get_port_by_name(device, &serial->port) != SP_OK) {
        return ENOTTY;
    }
    int fd = -1;
    int error = as_errno(sp_open(serial->port, SP_MODE_READ_WRITE));
    error = error ? error : as_errno(sp_get_port_handle(serial->port, &fd));
    if (error) {
        return error;
    }
    if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
        return EBUSY;
    }
    serial->fd = fd;
    error = fcntl(fd, F_SETFD, FD_CLOEXEC) == 0 ? reset(serial) : errno;
    return error ? error : watch(serial, fd);
}

static enum ct_cause cause_of(int error) {
    switch (error) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return CT_CAUSE_MISSING;
    case EACCES:
    case EPERM:
        return CT_CAUSE_DENIED;
    case EBUSY:
        return CT_CAUSE_BUSY;
    case ENOTTY:
    case EISDIR:
        return CT_CAUSE_NOT_SERIAL;
    default:
        return CT_CAUSE_OTHER;
    }
}

static int open_device(struct serial *serial) {
    /* Resolved each time: a replugged adapter comes back under another number. */
    char device[PATH_MAX];
    if (!realpath(serial->path, device)) {
        return errno;
    }
    int probe = open(device, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (probe < 0) {
        return errno;
    }
    int error = check_unclaimed(probe, device);
    error = error ? error : take(serial, device);
    close(probe);
    return error;
}

static void serial_open(struct ct_transport *base) {
    int error = open_device(from(base));
    if (error) {
        serial_close(base, false);
        base->events->down(base->owner, (struct ct_link_error){cause_of(error), error});
    } else {
        base->events->up(base->owner);
    }
}

static int serial_write(struct ct_transport *base, const uint8_t *bytes, size_t count) {
    int error = reclaim(from(base));
    if (error) {
        return error;
    }
    /* EAGAIN is a failure here too: a port that cannot buffer one frame is stuck. */
    int sent = sp_nonblocking_write(from(base)->port, bytes, count);
    return sent < 0 ? as_errno(sent) : (size_t)sent == count ? 0 : ENOBUFS;
}

static int serial_set_baud(struct ct_transport *base, int baud) {
    struct serial *serial = from(base);
    serial->baud = baud;
    base->byte_time = BITS_A_BYTE * CT_SECOND / baud;
    if (!serial->port) {
        return 0;
    }
    return is_as_applied(serial) ? configure(serial) : reset(serial);
}

static void serial_destroy(struct ct_transport *base) {
    serial_close(base, false);
    free(base);
}

struct ct_transport *ct_serial_new(struct ct_loop *loop, const char *path, int baud) {
    static const struct ct_transport_ops ops = {.open = serial_open,
                                                .write = serial_write,
                                                .close = serial_close,
                                                .destroy = serial_destroy,
                                                .set_baud = serial_set_baud};
    size_t size = strlen(path) + 1;
    struct serial *serial = calloc(1, sizeof *serial + size);
    if (!serial) {
        return NULL;
    }
    serial->base = (struct ct_transport){.ops = &ops, .loop = loop};
    memcpy(serial->path, path, size);
    serial_set_baud(&serial->base, baud);
    return &serial->base;
}
