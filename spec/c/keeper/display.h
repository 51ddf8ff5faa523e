/* A modelled display, with the ways in which displays start and stop. */
#ifndef DISPLAY_H
#define DISPLAY_H

#include "engine/request.h"

/* The commands, which also index whatever is kept by setting. */
enum { POWER = 1, VOLUME, MUTE, INPUT, BAUD, COMMANDS };
/* The data of a key is the command of the setting that it changes. */
enum { KEY = COMMANDS };
enum { OFF, ON, VALUES = 3, NAK_OTHER = 0xFF };

enum state { STANDBY, STARTING, RUNNING, STOPPING };
/* While stopping, a display is only ever deaf or says "on". */
enum quirk { DEAF, SAYS_ON, SAYS_STANDBY, NAKS, QUIRKS };

struct display {
    enum quirk starts, stops;
    ct_time start_time, stop_time;
    bool sleeps_deaf; /* as on its own network port */
    bool drifts;      /* to another input, soon after start-up */

    enum state state;
    ct_time state_ends, drift_at, drifted_at, away_until;
    uint8_t values[COMMANDS];
};

static inline int32_t speed_of(uint8_t value) { return 9600 << value; }

static inline bool display_is_up(const struct display *display) {
    return display->state == STARTING || display->state == RUNNING;
}

void display_advance(struct display *display, ct_time now);

/* By a frame, a magic packet or the remote. A display that is stopping takes no notice. */
void display_switch(struct display *display, bool on, ct_time now);

/* False if it says nothing. `reply` comes with the frame's ID, command and data. */
bool display_hear(struct display *display, struct ct_reply *reply, ct_time now);

#endif
