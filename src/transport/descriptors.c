#include "transport/descriptors.h"

#include <sys/resource.h>

enum {
    /* Kept for the script's files, serial ports, name look-ups and HTTP clients. */
    RESERVE_SHARE = 4,
    RESERVE_MAX = 512,
    /* Child processes inherit the limit, and some close every possible descriptor. */
    LIMIT_MAX = 65536,
    /* Small sites never need the limit raised. */
    FIRST_BUDGET = 16,
};

void ct_descriptors_init(struct ct_descriptors *pool) {
    *pool = (struct ct_descriptors){.budget = FIRST_BUDGET};
    ct_list_init(&pool->waiting);
    ct_list_init(&pool->idle);
}

size_t ct_descriptor_limit(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) {
        return FIRST_BUDGET;
    }
    struct rlimit raised = {limit.rlim_max < LIMIT_MAX ? limit.rlim_max : LIMIT_MAX,
                            limit.rlim_max};
    if (raised.rlim_cur > limit.rlim_cur && setrlimit(RLIMIT_NOFILE, &raised) == 0) {
        limit = raised;
    }
    return limit.rlim_cur < LIMIT_MAX ? (size_t)limit.rlim_cur : LIMIT_MAX;
}

static void evict_one(struct ct_descriptors *pool) {
    struct ct_node *node = ct_list_shift(&pool->idle);
    if (node) {
        struct ct_claim *holder = CT_CONTAINER(node, struct ct_claim, node);
        holder->evict(holder);
    }
}

bool ct_claim_acquire(struct ct_descriptors *pool, struct ct_claim *claim) {
    if (pool->used >= pool->budget && !pool->measured) {
        size_t limit = ct_descriptor_limit();
        size_t reserve = limit / RESERVE_SHARE;
        pool->budget = limit - (reserve < RESERVE_MAX ? reserve : RESERVE_MAX);
        pool->measured = true;
    }
    if (pool->used >= pool->budget) {
        evict_one(pool);
    }
    if (pool->used >= pool->budget) {
        ct_list_append(&pool->waiting, &claim->node);
        return false;
    }
    pool->used++;
    claim->held = true;
    return true;
}

void ct_claim_release(struct ct_descriptors *pool, struct ct_claim *claim) {
    ct_list_remove(&claim->node);
    if (!claim->held) {
        return;
    }
    claim->held = false;
    struct ct_node *node = pool->used <= pool->budget ? ct_list_shift(&pool->waiting) : NULL;
    if (node) {
        struct ct_claim *next = CT_CONTAINER(node, struct ct_claim, node);
        next->held = true;
        next->granted(next);
    } else if (--pool->used == 0) {
        ct_descriptors_init(pool);
    }
}

void ct_claim_set_idle(struct ct_descriptors *pool, struct ct_claim *claim, bool idle) {
    if (!claim->held) {
        return;
    }
    ct_list_remove(&claim->node);
    if (idle && ct_list_is_empty(&pool->waiting)) {
        ct_list_append(&pool->idle, &claim->node);
    } else if (idle) {
        claim->evict(claim);
    }
}

bool ct_claim_requeue(struct ct_descriptors *pool, struct ct_claim *claim) {
    if (pool->used == 1) {
        return false;
    }
    claim->held = false;
    pool->budget = --pool->used;
    pool->measured = true;
    ct_list_append(&pool->waiting, &claim->node);
    evict_one(pool);
    return true;
}
