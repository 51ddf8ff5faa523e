/* Internal: each display's keeper on its line. Every function takes the line and the ID first. */
#include <stdlib.h>
#include <string.h>

#include "binding/keepers.h"
#include "binding/wishes.h"

static struct ct_loop *loop_of(const struct ct_lua_keeper *keeper) {
    return &keeper->line->state->loop;
}

static struct ct_lua_order *from_order(struct ct_order *order) {
    return CT_CONTAINER(order, struct ct_lua_order, order);
}

void ct_decide_soon(struct ct_lua_keeper *keeper) {
    ct_timer_set(&loop_of(keeper)->timers, &keeper->timer, loop_of(keeper)->polled_at);
}

static void pass_turn_on(struct ct_lua_line *line) {
    if (line->chain.handed_over && line->chain.first) {
        ct_decide_soon(CT_CONTAINER(line->chain.first, struct ct_lua_keeper, base.place));
    }
    line->chain.handed_over = false;
}

/* At once, before the line can send a request that is no longer wanted. */
static void withdraw_request(struct ct_lua_keeper *keeper) {
    if (ct_keeper_withdraws(&keeper->base)) {
        ct_line_curtail(&keeper->line->base, &keeper->base.request);
    }
}

static void reconsider(struct ct_lua_keeper *keeper) {
    ct_decide_soon(keeper);
    withdraw_request(keeper);
}

static void decide(struct ct_timer *timer) {
    struct ct_lua_keeper *keeper = CT_CONTAINER(timer, struct ct_lua_keeper, timer);
    ct_time now = ct_keeper_now(keeper);
    struct ct_decision decision = ct_keeper_decide(&keeper->base, now);
    ct_timer_set(&loop_of(keeper)->timers, timer, decision.at);
    if (decision.action == CT_SEND) {
        keeper->base.request.source = CT_FROM_KEEPER;
        /* There is room: a line has at most 256 keepers, and a scan adds one request. */
        (void)ct_line_submit(&keeper->line->base, &keeper->base.request);
    } else if (decision.action == CT_SPEED) {
        ct_keeper_speed_set(&keeper->base, ct_set_line_speed(keeper->line, decision.baud), now);
        ct_decide_soon(keeper);
    }
    ct_post_change(keeper, decision.change);
    withdraw_request(keeper);
    pass_turn_on(keeper->line);
}

void ct_keepers_answer(struct ct_lua_line *line, struct ct_request *request) {
    struct ct_lua_keeper *keeper = CT_CONTAINER(request, struct ct_lua_keeper, base.request);
    ct_keeper_answer(&keeper->base, line->base.failure, ct_keeper_now(keeper));
    ct_decide_soon(keeper);
    pass_turn_on(line);
}

static void tell(struct ct_keeper *base, struct ct_order *order, enum ct_note note,
                 const struct ct_item *item, bool last) {
    struct ct_state *state = ((struct ct_lua_keeper *)base)->line->state;
    struct ct_lua_order *event = from_order(order);
    if (!last) {
        size_t size = ct_lua_order_size(order->count);
        bool muted = note == CT_NOTE_PACKET && state->loop.draining;
        event = muted ? NULL : malloc(size);
        if (!event) {
            return;
        }
        memcpy(event, from_order(order), size);
    }
    event->event.last = last;
    event->note = (uint8_t)note;
    event->noted = item ? (uint16_t)(item - order->items + 1) : 0;
    ct_event_post(state, &event->event);
}

static void cancel_order(lua_State *L, struct ct_lua_keeper *keeper, struct ct_order *order) {
    ct_keeper_cancel(&keeper->base, order, ct_keeper_now(keeper));
    ct_handler_drop(L, from_order(order)->event.handler);
    free(from_order(order));
}

void ct_keepers_close(lua_State *L, struct ct_lua_line *line) {
    while (line->keepers) {
        struct ct_lua_keeper *keeper = line->keepers;
        line->keepers = keeper->next;
        while (keeper->base.orders) {
            cancel_order(L, keeper, keeper->base.orders);
        }
        ct_timer_leave(&loop_of(keeper)->timers, &keeper->timer);
        ct_keeper_free(&keeper->base);
        free(keeper);
    }
}

struct ct_lua_keeper *ct_find_keeper(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_check_line(L)->keepers;
    uint8_t id = ct_check_id(L, 2);
    while (keeper && keeper->base.id != id) {
        keeper = keeper->next;
    }
    return keeper;
}

struct ct_lua_keeper *ct_need_keeper(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_find_keeper(L);
    if (keeper) {
        return keeper;
    }
    struct ct_lua_line *line = ct_check_line(L);
    struct ct_timers *timers = &line->state->loop.timers;
    keeper = calloc(1, sizeof *keeper);
    if (!keeper || !ct_timer_join(timers, &keeper->timer, decide)) {
        free(keeper);
        luaL_error(L, "out of memory");
        return NULL;
    }
    ct_keeper_init(&keeper->base, (uint8_t)lua_tointeger(L, 2),
                   (uint8_t)(line->state->keepers_made++ * 157), &line->chain, tell);
    keeper->line = line;
    keeper->next = line->keepers;
    line->keepers = keeper;
    return keeper;
}

/* The order whose ticket is the third argument, or NULL. */
static struct ct_order *find_order(lua_State *L, const struct ct_lua_keeper *keeper) {
    lua_Integer ticket = luaL_checkinteger(L, 3);
    struct ct_order *order = keeper ? keeper->base.orders : NULL;
    while (order && from_order(order)->event.handler != ticket) {
        order = order->next;
    }
    return order;
}

static int32_t check_ms(lua_State *L, int index) {
    lua_Number seconds = luaL_checknumber(L, index);
    luaL_argcheck(L, seconds >= 0 && seconds <= 86400, index, "0 to 86400 seconds expected");
    return (int32_t)(seconds * 1000);
}

/* give(line, id, wish, handler, tag, owner, timeout, retries, wake_timeout, confirm, wakes,
 *      own_port) --> a ticket */
static int give(lua_State *L) {
    const struct ct_lua_order *wish = ct_check_wish(L, 3);
    int32_t tag = (int32_t)luaL_checkinteger(L, 5);
    int32_t owner = (int32_t)luaL_checkinteger(L, 6);
    struct ct_manner manner = wish->order.manner;
    manner.timeout_ms = check_ms(L, 7);
    manner.retries = ct_check_byte(L, 8);
    manner.wake_timeout_ms = check_ms(L, 9);
    manner.confirm = lua_toboolean(L, 10);
    manner.wakes = lua_toboolean(L, 11);
    manner.own_port = lua_toboolean(L, 12);
    struct ct_lua_keeper *keeper = ct_need_keeper(L);
    lua_Integer ticket = ct_handler_add(L, keeper->line->state, 4);
    size_t size = ct_lua_order_size(wish->order.count);
    struct ct_lua_order *made = malloc(size);
    if (made) {
        memcpy(made, wish, size);
        made->event = (struct ct_event){.push = ct_push_note, .handler = ticket};
        made->tag = tag;
        made->owner = owner;
        made->order.manner = manner;
        made->order.items = made->items;
    }
    if (!made || !ct_keeper_submit(&keeper->base, &made->order, ct_keeper_now(keeper))) {
        free(made);
        ct_handler_drop(L, ticket);
        return luaL_error(L, "out of memory");
    }
    reconsider(keeper);
    lua_pushinteger(L, ticket);
    return 1;
}

/* withdraw(line, id, ticket): its handler is called no more */
static int withdraw(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_find_keeper(L);
    struct ct_order *order = find_order(L, keeper);
    ct_handler_drop(L, lua_tointeger(L, 3));
    if (order) {
        cancel_order(L, keeper, order);
        reconsider(keeper);
    }
    return 0;
}

/* dismiss(line, id, owner): ends all of that owner's orders */
static int dismiss(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_find_keeper(L);
    lua_Integer owner = luaL_checkinteger(L, 3);
    struct ct_order *next = NULL;
    for (struct ct_order *order = keeper ? keeper->base.orders : NULL; order; order = next) {
        next = order->next;
        if (from_order(order)->owner == owner) {
            ct_keeper_dismiss(&keeper->base, order, ct_keeper_now(keeper));
        }
    }
    if (keeper) {
        reconsider(keeper);
    }
    return 0;
}

/* permit(line, id, ticket, seconds) --> whether the order takes the turn, after that long */
static int permit(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_find_keeper(L);
    struct ct_order *order = find_order(L, keeper);
    ct_time delay = (ct_time)(luaL_checknumber(L, 4) * (lua_Number)CT_SECOND);
    if (!order) {
        return 0;
    }
    ct_time now = ct_keeper_now(keeper);
    lua_pushboolean(L, ct_keeper_permit(&keeper->base, order, now + delay, now));
    ct_decide_soon(keeper);
    return 1;
}

/* pause(line, id, ticket, "nothing" | "keep" | "all") */
static int pause_order(lua_State *L) {
    static const char *const pauses[] = {
        [CT_UNPAUSED] = "nothing", [CT_KEEP_PAUSED] = "keep", [CT_ALL_PAUSED] = "all", NULL};
    struct ct_lua_keeper *keeper = ct_find_keeper(L);
    struct ct_order *order = find_order(L, keeper);
    enum ct_pause pause = (enum ct_pause)luaL_checkoption(L, 4, NULL, pauses);
    if (order && order->pause != pause) {
        ct_keeper_pause(&keeper->base, order, pause, ct_keeper_now(keeper));
        reconsider(keeper);
    }
    return 0;
}

/* end_retries(line, id, ticket) */
static int end_retries(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_find_keeper(L);
    struct ct_order *order = find_order(L, keeper);
    if (order) {
        ct_keeper_end_retries(&keeper->base, order, ct_keeper_now(keeper));
        reconsider(keeper);
    }
    return 0;
}

/* stir(line, id) */
static int stir(lua_State *L) {
    struct ct_lua_keeper *keeper = ct_find_keeper(L);
    if (keeper && keeper->base.orders) {
        ct_keeper_stir(&keeper->base, ct_keeper_now(keeper));
        ct_decide_soon(keeper);
    }
    return 0;
}

/* account(line, id, ticket) --> how far the order has come, or nothing if it has ended */
static int account(lua_State *L) {
    const struct ct_order *order = find_order(L, ct_find_keeper(L));
    if (!order) {
        return 0;
    }
    ct_push_account(L, order);
    return 1;
}

/* baud(line) --> the port's speed, or nothing on the network */
static int baud(lua_State *L) {
    int32_t speed = ct_check_line(L)->chain.baud;
    lua_pushinteger(L, speed);
    return speed > 0;
}

const luaL_Reg ct_keeper_functions[] = {
    {"give", give}, {"withdraw", withdraw}, {"dismiss", dismiss},   {"permit", permit},
    {"stir", stir}, {"account", account},   {"pause", pause_order}, {"end_retries", end_retries},
    {"baud", baud}, {NULL, NULL},
};
