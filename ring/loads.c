/* Bounded loads (Mirrokni, Thorup and Zadimoghaddam, 2016), over the lists of any placement. */
#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "placement.h"

struct ringway_loads {
    const struct ringway *placement;
    double factor;
    uint64_t total;
    uint64_t *items; /* of each node */
    uint32_t *list;  /* room for every node, so that acquiring never allocates */
};

enum ringway_status ringway_loads_switch(struct ringway_loads *loads,
                                         const struct ringway *placement)
{
    uint64_t *items = calloc(placement->count + 1, sizeof *items);
    uint32_t *list = calloc(placement->count + 1, sizeof *list);
    if (!items || !list) {
        free(items);
        free(list);
        return RINGWAY_NO_MEMORY;
    }

    uint64_t total = 0;
    for (uint32_t old = 0; loads->placement && old < loads->placement->count; old++) {
        uint32_t node = ringway_find(placement, loads->placement->nodes[old].name);
        if (node != RINGWAY_NONE) {
            items[node] = loads->items[old];
            total += items[node];
        }
    }
    free(loads->items);
    free(loads->list);
    *loads = (struct ringway_loads){placement, loads->factor, total, items, list};
    return RINGWAY_OK;
}

enum ringway_status ringway_loads_create(struct ringway_loads **out,
                                         const struct ringway *placement, double factor)
{
    *out = NULL;
    if (isnan(factor) || factor < 1)
        return RINGWAY_BAD_OPTION;
    *out = calloc(1, sizeof **out);
    if (!*out)
        return RINGWAY_NO_MEMORY;
    (*out)->factor = factor;
    enum ringway_status status = ringway_loads_switch(*out, placement);
    if (status != RINGWAY_OK)
        ringway_loads_destroy(out);
    return status;
}

void ringway_loads_destroy(struct ringway_loads **loads)
{
    if (!*loads)
        return;
    free((*loads)->items);
    free((*loads)->list);
    free(*loads);
    *loads = NULL;
}

/* A whole number is below a ceiling exactly when it is below the number that was rounded. */
static bool is_full(const struct ringway_loads *loads, uint32_t node)
{
    const struct ringway *placement = loads->placement;
    return (double)loads->items[node] * (double)placement->total_weight >=
           loads->factor * (double)(loads->total + 1) * placement->nodes[node].weight;
}

/* The caps add up to more than the items so far, so some node has room. Most walks are short, so
 * the list is asked for in doubling lengths. */
static uint32_t find_room(struct ringway_loads *loads, const void *key, size_t key_len)
{
    uint32_t node = ringway_owner(loads->placement, key, key_len);
    size_t len = 1;
    for (size_t at = 1; at < loads->placement->count && is_full(loads, node); at++) {
        if (at == len)
            len = ringway_list(loads->placement, key, key_len, loads->list, 2 * len + 2);
        node = loads->list[at];
    }
    return node;
}

uint32_t ringway_acquire(struct ringway_loads *loads, const void *key, size_t key_len)
{
    uint32_t node = find_room(loads, key, key_len);
    if (node != RINGWAY_NONE) {
        loads->items[node]++;
        loads->total++;
    }
    return node;
}

bool ringway_release(struct ringway_loads *loads, uint32_t node)
{
    if (node >= loads->placement->count || loads->items[node] == 0)
        return false;
    loads->items[node]--;
    loads->total--;
    return true;
}

uint64_t ringway_load(const struct ringway_loads *loads, uint32_t node)
{
    assert(node < loads->placement->count);
    return loads->items[node];
}
