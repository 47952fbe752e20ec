/* Jump consistent hash (Lamping and Veach, 2014). A node is no more than its number. */
#include "placement.h"

uint32_t ringway_jump(uint64_t key, uint32_t buckets)
{
    uint32_t bucket = RINGWAY_NONE;
    for (uint64_t next = 0; next < buckets;) {
        bucket = (uint32_t)next;
        key = key * 2862933555777941757U + 1;
        /* Dividing first, in doubles, is inexact, but it is what the paper and its users do. */
        double stretch = 0x1p31 / (double)((key >> 33) + 1);
        next = (uint64_t)(int64_t)((bucket + 1.0) * stretch);
    }
    return bucket;
}

static uint32_t owner_of(const struct ringway *placement, uint64_t hash)
{
    return ringway_jump(hash, placement->count);
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    return owner_of(placement, placement->hash(key, key_len));
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    list_by_rehashing(placement, placement->hash(key, key_len), owner_of, list);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): other schemes write to history */
enum ringway_status ringway__only_last_leaves(const struct ringway *from, uint32_t node,
                                              uint32_t *history)
{
    (void)history;
    return node == from->count - 1 ? RINGWAY_OK : RINGWAY_NOT_LAST;
}

const struct scheme ringway__jump = {
    .traits = {"jump", RINGWAY_HASH_XXH3, .ordered = true, .minimal = true},
    .owner = owner,
    .list = make_list,
    .leave = ringway__only_last_leaves,
};
