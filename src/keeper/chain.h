/* What the keepers of one line share: its speed, and the turn to try a display that is starting.
 * Each silent try costs the line 500 ms, and as much again if it was recent when the display
 * answers. So one display is tried at a time, for a stint, and the others wait. */
#ifndef CT_CHAIN_H
#define CT_CHAIN_H

#include "engine/request.h"

struct ct_place {
    struct ct_place *next;
    bool queued;
};

/* Zeroed, it is a network line on which nobody waits. */
struct ct_chain {
    struct ct_place *first;
    ct_time stint_ends; /* 0 until the first has tried */
    ct_time held_until; /* staggered power-ons are to come, which a silent try would shift */
    int32_t baud;       /* of the port; 0 on the network */
    uint16_t waiting;
    uint16_t sweep;   /* one has come up, so this many more get a single try each */
    bool handed_over; /* `first` is new and must decide again; the owner clears it */
};

/* Queues the place unless it is queued. True if it is its turn. */
bool ct_chain_join(struct ct_chain *chain, struct ct_place *place, ct_time now);

/* Does nothing if it is not queued. */
void ct_chain_leave(struct ct_chain *chain, struct ct_place *place);

/* The first has had a try. It keeps its turn if that was silent and its stint goes on. */
void ct_chain_tried(struct ct_chain *chain, bool answered, bool came_up, ct_time now);

#endif
