#include "display.h"

void display_advance(struct display *display, ct_time now) {
    if (display->state == STARTING && now >= display->state_ends) {
        display->state = RUNNING;
        display->drift_at = display->drifts ? display->state_ends + 2 * CT_SECOND : 0;
    } else if (display->state == STOPPING && now >= display->state_ends) {
        display->state = STANDBY;
    }
    if (display->drift_at && now >= display->drift_at) {
        display->values[INPUT] = (uint8_t)((display->values[INPUT] + 1) % VALUES);
        display->drifted_at = display->drift_at;
        display->drift_at = 0;
    }
}

void display_switch(struct display *display, bool on, ct_time now) {
    display_advance(display, now);
    if (on && display->state == STANDBY) {
        display->state = STARTING;
        display->state_ends = now + display->start_time;
    } else if (!on && display_is_up(display)) {
        display->state = STOPPING;
        display->state_ends = now + display->stop_time;
    }
}

bool display_hear(struct display *display, struct ct_reply *reply, ct_time now) {
    display_advance(display, now);
    bool asks = reply->value == CT_ASK;
    bool says_on = display->state == RUNNING;
    if (display->state == STARTING || display->state == STOPPING) {
        enum quirk quirk = display->state == STARTING ? display->starts : display->stops;
        if (quirk == NAKS) {
            reply->nak = true;
            reply->value = NAK_OTHER;
        }
        if (quirk == NAKS || quirk == DEAF) {
            return reply->nak;
        }
        says_on = quirk == SAYS_ON;
    }
    if (display->state == STANDBY && display->sleeps_deaf) {
        return false;
    }
    if (reply->command == POWER && asks) {
        reply->value = says_on;
    } else if (reply->command == POWER) {
        display_switch(display, reply->value == ON, now);
    } else if (display->state != RUNNING) {
        return false;
    } else if (reply->command == KEY && reply->value == POWER) {
        display_switch(display, false, now);
    } else if (reply->command == KEY) {
        display->values[reply->value] = (uint8_t)((display->values[reply->value] + 1) % VALUES);
    } else if (asks) {
        reply->value = display->values[reply->command];
    } else {
        display->values[reply->command] = reply->value;
    }
    return true;
}
