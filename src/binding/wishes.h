/* Orders as Lua writes them, and their notes as Lua reads them. */
#ifndef CT_WISHES_H
#define CT_WISHES_H

#include "binding/binding.h"
#include "keeper/keeper.h"

/* An order, and the event that it becomes with its last note. Other notes are copies. */
struct ct_lua_order {
    struct ct_event event; /* its `handler` is the order's ticket too */
    int32_t tag, owner;
    uint16_t noted; /* the item that the note is about, from 1; or 0 */
    uint8_t note;
    struct ct_order order;
    struct ct_item items[];
};

static inline size_t ct_lua_order_size(size_t items) {
    return sizeof(struct ct_lua_order) + items * sizeof(struct ct_item);
}

/* The pattern for orders that core.internal.wish made. */
const struct ct_lua_order *ct_check_wish(lua_State *L, int index);

int ct_push_note(lua_State *L, const struct ct_event *event);

/* { { owed =, kept =, taken =, lost = }, ... }. Orders that have come equally far share one table.
 */
void ct_push_account(lua_State *L, const struct ct_order *order);

void ct_push_fault(lua_State *L, const struct ct_fault *fault);

#endif
