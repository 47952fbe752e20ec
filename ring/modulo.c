/* Modulo: the nodes stand in a row, each as many times as its weight, and the hash counts along
 * it. The table has where each node's stretch ends, so a large weight costs no memory. */
#include <stdlib.h>

#include "placement.h"

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    (void)history;
    uint64_t *ends = placement->table = malloc(placement->count * sizeof *ends);
    if (!ends)
        return RINGWAY_NO_MEMORY;
    uint64_t end = 0;
    for (uint32_t place = 0; place < placement->count; place++) {
        end += placement->nodes[placement->order[place]].weight;
        ends[place] = end;
    }
    return RINGWAY_OK;
}

static uint32_t find_place(const struct ringway *placement, const void *key, size_t key_len)
{
    uint64_t entry = placement->hash(key, key_len) % placement->total_weight;
    if (placement->total_weight == placement->count)
        return (uint32_t)entry;

    const uint64_t *ends = placement->table;
    uint32_t place = 0;
    for (uint32_t span = placement->count; span > 1; span -= span / 2)
        place += ends[place + span / 2 - 1] <= entry ? span / 2 : 0;
    return place;
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    return placement->order[find_place(placement, key, key_len)];
}

/* Stopping at the end of the row lets the caller wrap round to its start. */
static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    uint32_t place = find_place(placement, key, key_len);
    while (place < placement->count && !list_is_full(list))
        list_offer(list, placement->order[place++]);
}

const struct scheme ringway__modula = {
    .traits = {"modula", RINGWAY_HASH_FNV1A_64, .weights = true},
    .sorts_names = true,
    .build = build,
    .owner = owner,
    .list = make_list,
};

const struct scheme ringway__modulo = {
    .traits = {"modulo", RINGWAY_HASH_MURMUR3, .weights = true, .ordered = true},
    .build = build,
    .owner = owner,
    .list = make_list,
};
