/* A list of distinct nodes in the making. It lives on the stack of one lookup. */
#ifndef RING_LIST_H
#define RING_LIST_H

#include <string.h>

#include "ringway.h"

struct list {
    uint32_t *nodes;
    size_t len;
    size_t wanted;
    uint64_t taken[RINGWAY_NODES_MAX / 64 + 1]; /* a bit a node; cleared only as far as needed */
};

static inline void list_start(struct list *list, uint32_t *out, size_t wanted, size_t node_count)
{
    list->nodes = out;
    list->len = 0;
    list->wanted = wanted;
    memset(list->taken, 0, (node_count / 64 + 1) * sizeof *list->taken);
}

static inline bool list_is_full(const struct list *list)
{
    return list->len == list->wanted;
}

static inline bool list_has(const struct list *list, uint32_t node)
{
    return list->taken[node / 64] >> (node % 64) & 1;
}

/* Appends node unless it is there already. The list must not be full. */
static inline void list_offer(struct list *list, uint32_t node)
{
    if (list_has(list, node))
        return;
    list->taken[node / 64] |= UINT64_C(1) << (node % 64);
    list->nodes[list->len++] = node;
}

#endif
