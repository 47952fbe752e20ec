/* AnchorHash (Mendelson et al., 2021): a fixed set of buckets, of which some work. A key whose
 * bucket was removed draws again among those that worked just after that removal.
 *
 * The history lists every bucket: first each node's, then the removed ones, latest first. A
 * newcomer thus finds its bucket already in place, and the rest follows from replaying removals. */
#include <stdlib.h>

#include "placement.h"

struct bucket {
    uint32_t survivors; /* how many worked just after its removal; 0 while it works */
    uint32_t successor; /* the bucket that then took its place; its node while it works */
};

static bool resolve(struct ringway_options *options, const struct ringway_options *given,
                    size_t count)
{
    uint32_t roomy = count > 512 && count <= RINGWAY_NODES_MAX ? 2 * (uint32_t)count : 1024;
    options->capacity = given->capacity ? given->capacity : roomy;
    return options->capacity <= RINGWAY_POINTS_MAX;
}

/* The working buckets stand in a row, and the last steps into the place of one that is removed. */
struct row_entry {
    uint32_t bucket_here;     /* indexed by place */
    uint32_t place_of_bucket; /* indexed by bucket; RINGWAY_NONE once the history has named it */
};

static bool replay(struct ringway *placement, struct row_entry *row)
{
    struct bucket *buckets = placement->table;
    uint32_t capacity = placement->options.capacity;
    for (uint32_t i = 0; i < capacity; i++)
        row[i] = (struct row_entry){i, i};

    for (uint32_t i = capacity; i-- > 0;) {
        uint32_t bucket = placement->history[i];
        if (bucket >= capacity || row[bucket].place_of_bucket == RINGWAY_NONE)
            return false;
        if (i < placement->count) {
            buckets[bucket] = (struct bucket){0, i};
        } else {
            uint32_t last = row[i].bucket_here;
            uint32_t place = row[bucket].place_of_bucket;
            buckets[bucket] = (struct bucket){i, last};
            row[place].bucket_here = last;
            row[last].place_of_bucket = place;
        }
        row[bucket].place_of_bucket = RINGWAY_NONE;
    }
    return true;
}

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    uint32_t capacity = placement->options.capacity;
    if (placement->count > capacity)
        return RINGWAY_TOO_MANY_NODES;
    struct bucket *buckets = placement->table =
        malloc(capacity * (sizeof *buckets + sizeof *history));
    if (!buckets)
        return RINGWAY_NO_MEMORY;

    uint32_t *kept = (uint32_t *)(buckets + capacity);
    for (uint32_t i = 0; i < capacity; i++)
        kept[i] = history ? history[i] : i;
    placement->history = kept;
    placement->history_len = capacity;

    struct row_entry *row = calloc(capacity, sizeof *row);
    if (!row)
        return RINGWAY_NO_MEMORY;
    bool valid = replay(placement, row);
    free(row);
    return valid ? RINGWAY_OK : RINGWAY_BAD_OPTION;
}

static uint32_t draw(uint64_t hash, uint32_t which, uint32_t limit)
{
    return (uint32_t)((rehash(hash, which) >> 32) * limit >> 32);
}

static uint32_t owner_of(const struct ringway *placement, uint64_t hash)
{
    const struct bucket *buckets = placement->table;
    uint32_t at = draw(hash, UINT32_MAX, placement->options.capacity);
    while (buckets[at].survivors > 0) {
        uint32_t survivors = buckets[at].survivors;
        at = draw(hash, at, survivors);
        while (buckets[at].survivors >= survivors)
            at = buckets[at].successor;
    }
    return buckets[at].successor;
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

static enum ringway_status leave(const struct ringway *from, uint32_t node, uint32_t *history)
{
    uint32_t last = from->count - 1;
    memmove(&history[node], &history[node + 1], (last - node) * sizeof *history);
    history[last] = from->history[node];
    return RINGWAY_OK;
}

const struct scheme ringway__anchor = {
    .traits = {"anchor", RINGWAY_HASH_XXH3, .ordered = true, .historic = true},
    .resolve = resolve,
    .build = build,
    .owner = owner,
    .list = make_list,
    .leave = leave,
};
