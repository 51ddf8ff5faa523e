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

bool ct_descriptors_can_grant(const struct ct_descriptors *pool) {
    return !ct_list_is_empty(&pool->waiting) &&
           (pool->used < pool->budget || !pool->measured || !ct_list_is_empty(&pool->idle));
}

static struct ct_claim *shift(struct ct_node *list) {
    return CT_CONTAINER(ct_list_shift(list), struct ct_claim, node);
}

void ct_descriptors_grant(struct ct_descriptors *pool, size_t most) {
    while (most > 0 && ct_descriptors_can_grant(pool)) {
        if (pool->used < pool->budget) {
            struct ct_claim *claim = shift(&pool->waiting);
            claim->held = true;
            pool->used++;
            most--;
            claim->granted(claim);
        } else if (pool->measured) {
            struct ct_claim *holder = shift(&pool->idle);
            holder->evict(holder);
        } else {
            size_t limit = ct_descriptor_limit();
            size_t reserve = limit / RESERVE_SHARE;
            pool->budget = limit - (reserve < RESERVE_MAX ? reserve : RESERVE_MAX);
            pool->measured = true;
        }
    }
}

void ct_claim_request(struct ct_descriptors *pool, struct ct_claim *claim) {
    ct_list_append(&pool->waiting, &claim->node);
}

void ct_claim_release(struct ct_descriptors *pool, struct ct_claim *claim) {
    ct_list_remove(&claim->node);
    if (claim->held && --pool->used == 0) {
        pool->budget = FIRST_BUDGET; /* whatever lowered it may be over */
        pool->measured = false;
    }
    claim->held = false;
}

void ct_claim_set_idle(struct ct_descriptors *pool, struct ct_claim *claim, bool idle) {
    if (claim->held && idle) {
        ct_list_append(&pool->idle, &claim->node);
    } else if (claim->held) {
        ct_list_remove(&claim->node);
    }
}

bool ct_claim_requeue(struct ct_descriptors *pool, struct ct_claim *claim) {
    if (pool->used == 1) {
        return false;
    }
    claim->held = false;
    pool->budget = --pool->used;
    pool->measured = true;
    ct_claim_request(pool, claim);
    return true;
}
