/* An intrusive ring list. A zeroed node is in no list; a head needs ct_list_init. */
#ifndef CT_LIST_H
#define CT_LIST_H

#include <stdbool.h>
#include <stddef.h>

#define CT_CONTAINER(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

struct ct_node {
    struct ct_node *previous, *next;
};

static inline void ct_list_init(struct ct_node *head) { head->previous = head->next = head; }

static inline bool ct_list_is_empty(const struct ct_node *head) { return head->next == head; }

static inline void ct_list_remove(struct ct_node *node) {
    if (node->next) {
        node->previous->next = node->next;
        node->next->previous = node->previous;
        node->previous = node->next = NULL;
    }
}

static inline void ct_list_append(struct ct_node *head, struct ct_node *node) {
    ct_list_remove(node);
    *node = (struct ct_node){head->previous, head};
    head->previous->next = node;
    head->previous = node;
}

static inline struct ct_node *ct_list_shift(struct ct_node *head) {
    struct ct_node *first = head->next;
    if (first == head) {
        return NULL;
    }
    head->next = first->next;
    first->next->previous = head;
    first->previous = first->next = NULL;
    return first;
}

#endif
