/* Maglev (Eisenbud et al., 2016): nodes take turns to claim the slots of a table, each along a
 * path of its own. Turns go in name order, so that all who build the table agree. */
#include <stdlib.h>

#include "placement.h"

enum { UNCLAIMED = UINT16_MAX };
_Static_assert((int)RINGWAY_NODES_MAX <= (int)UNCLAIMED, "a slot holds any node's index");

struct claimant {
    uint32_t slot;
    uint32_t step;
    uint64_t credit; /* grows by the weight each round; a turn costs the greatest weight */
};

static bool is_prime(uint32_t number)
{
    for (uint32_t divisor = 2; divisor <= number / divisor; divisor++) {
        if (number % divisor == 0)
            return false;
    }
    return number >= 2;
}

static bool resolve(struct ringway_options *options, const struct ringway_options *given,
                    size_t count)
{
    (void)count;
    options->table_size = given->table_size ? given->table_size : 65537;
    return options->table_size <= RINGWAY_POINTS_MAX && is_prime(options->table_size);
}

/* The size is prime, so the path passes every slot. */
static void claim(struct ringway *placement, struct claimant *claimant, uint32_t node)
{
    uint16_t *slots = placement->table;
    uint32_t size = placement->options.table_size;
    while (slots[claimant->slot] != UNCLAIMED)
        claimant->slot = (claimant->slot + claimant->step) % size;
    slots[claimant->slot] = (uint16_t)node;
    placement->shares[node] += 1.0 / size;
}

static void fill(struct ringway *placement, struct claimant *claimants)
{
    uint32_t size = placement->options.table_size;
    uint32_t price = 0;
    for (uint32_t node = 0; node < placement->count; node++) {
        const char *name = placement->nodes[node].name;
        claimants[node].slot = (uint32_t)(ringway__hash_name(name, 0) % size);
        claimants[node].step = (uint32_t)(ringway__hash_name(name, 1) % (size - 1)) + 1;
        placement->shares[node] = 0;
        if (placement->nodes[node].weight > price)
            price = placement->nodes[node].weight;
    }

    memset(placement->table, 0xFF, size * sizeof(uint16_t));
    for (uint32_t left = size, place = 0; left > 0; place = (place + 1) % placement->count) {
        uint32_t node = placement->order[place];
        claimants[node].credit += placement->nodes[node].weight;
        if (claimants[node].credit >= price) {
            claimants[node].credit -= price;
            claim(placement, &claimants[node], node);
            left--;
        }
    }
}

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    (void)history;
    if (placement->count > placement->options.table_size)
        return RINGWAY_TOO_MANY_NODES;
    placement->table = malloc(placement->options.table_size * sizeof(uint16_t));
    if (!placement->table)
        return RINGWAY_NO_MEMORY;
    struct claimant *claimants = calloc(placement->count, sizeof *claimants);
    if (!claimants)
        return RINGWAY_NO_MEMORY;
    fill(placement, claimants);
    free(claimants);
    return RINGWAY_OK;
}

static uint32_t find_slot(const struct ringway *placement, const void *key, size_t key_len)
{
    return (uint32_t)placement->hash(key, key_len) % placement->options.table_size;
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    const uint16_t *slots = placement->table;
    return slots[find_slot(placement, key, key_len)];
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    const uint16_t *slots = placement->table;
    uint32_t size = placement->options.table_size;
    uint32_t slot = find_slot(placement, key, key_len);
    for (uint32_t left = size; left > 0 && !list_is_full(list); left--) {
        list_offer(list, slots[slot]);
        slot = slot + 1 < size ? slot + 1 : 0;
    }
}

const struct scheme ringway__maglev = {
    .traits = {"maglev", RINGWAY_HASH_XXH3, .weights = true},
    .sorts_names = true,
    .resolve = resolve,
    .build = build,
    .owner = owner,
    .list = make_list,
};
