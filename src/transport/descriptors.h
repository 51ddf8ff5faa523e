/* Shares the process's file descriptors among more connections than there are descriptors. */
#ifndef CT_DESCRIPTORS_H
#define CT_DESCRIPTORS_H

#include "transport/list.h"

struct ct_claim {
    struct ct_node node;
    void (*granted)(struct ct_claim *claim);
    void (*evict)(struct ct_claim *claim); /* must release the claim */
    bool held;
};

struct ct_descriptors {
    struct ct_node waiting, idle;
    size_t used, budget;
    bool measured; /* `budget` comes from the real limit */
};

void ct_descriptors_init(struct ct_descriptors *pool);

/* The process's limit, after raising it as far as allowed. */
size_t ct_descriptor_limit(void);

/* Whether ct_descriptors_grant has something to do. */
bool ct_descriptors_can_grant(const struct ct_descriptors *pool);

/* Grants up to `most` waiting claims, oldest first, and evicts idle holders to make room. */
void ct_descriptors_grant(struct ct_descriptors *pool, size_t most);

/* Queues a claim. */
void ct_claim_request(struct ct_descriptors *pool, struct ct_claim *claim);

/* Gives up a claim, held or waiting. */
void ct_claim_release(struct ct_descriptors *pool, struct ct_claim *claim);

/* An idle holder may be evicted. */
void ct_claim_set_idle(struct ct_descriptors *pool, struct ct_claim *claim, bool idle);

/* The system had no descriptor for a held claim: lowers the budget and queues the claim again.
 * False if no other holder could ever free one. */
bool ct_claim_requeue(struct ct_descriptors *pool, struct ct_claim *claim);

#endif
