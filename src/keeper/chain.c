#include "keeper/chain.h"

#include <stddef.h>

#define STINT (3 * CT_SECOND)

static struct ct_place **link_to(struct ct_chain *chain, const struct ct_place *place) {
    struct ct_place **link = &chain->first;
    while (*link != place) {
        link = &(*link)->next;
    }
    return link;
}

bool ct_chain_join(struct ct_chain *chain, struct ct_place *place, ct_time now) {
    if (!place->queued) {
        *place = (struct ct_place){.queued = true};
        *link_to(chain, NULL) = place;
        chain->waiting++;
    }
    if (chain->first != place || now < chain->held_until) {
        return false;
    }
    chain->stint_ends = chain->stint_ends ? chain->stint_ends : now + STINT;
    return true;
}

void ct_chain_leave(struct ct_chain *chain, struct ct_place *place) {
    if (!place->queued) {
        return;
    }
    if (chain->first == place) {
        chain->stint_ends = 0;
        chain->handed_over = place->next != NULL;
    }
    *link_to(chain, place) = place->next;
    place->queued = false;
    chain->waiting--;
}

void ct_chain_tried(struct ct_chain *chain, bool answered, bool came_up, ct_time now) {
    if (answered || chain->sweep > 0 || now >= chain->stint_ends) {
        ct_chain_leave(chain, chain->first);
        chain->sweep = came_up ? chain->waiting : (uint16_t)(chain->sweep - (chain->sweep > 0));
    }
}
