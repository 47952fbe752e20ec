#include "listing/keyset.h"

#include <assert.h>
#include <stdlib.h>

enum { FIRST_CAPACITY = 128, FIRST_SLOTS = 4, SHARD_BYTES_MAX = 1 << 30 };

static size_t shard_number(uint64_t hash)
{
    return (size_t)(hash / (UINT64_MAX / KEYSET_SHARDS + 1));
}

static uint32_t size_for(size_t key_len)
{
    const size_t step = alignof(struct found_key);
    return (uint32_t)((offsetof(struct found_key, bytes) + key_len + step - 1) / step * step);
}

static struct found_key *key_at(const struct shard *shard, size_t offset)
{
    return (struct found_key *)(void *)(shard->keys + offset);
}

/* The one that has the key, or else the free one that it would get. */
static uint32_t *slot_for(const struct shard *shard, struct key key, uint64_t hash)
{
    for (;; hash++) {
        uint32_t *slot = &shard->index[hash & (shard->slots - 1)];
        if (*slot == 0)
            return slot;
        const struct found_key *found = key_at(shard, *slot - 1);
        if (found->len == key.len && memcmp(found->bytes, key.bytes, key.len) == 0)
            return slot;
    }
}

/* Memory */

static bool grow_index(struct keyset *set, struct shard *shard)
{
    uint32_t slots = shard->slots > 0 ? 2 * shard->slots : FIRST_SLOTS;
    uint32_t *index = calloc(slots, sizeof *index);
    if (!index)
        return false;
    set->used += (slots - shard->slots) * sizeof *index;
    free(shard->index);
    shard->index = index;
    shard->slots = slots;
    for (uint32_t offset = 0; offset < shard->len; offset += size_for(key_at(shard, offset)->len)) {
        struct key key = {key_at(shard, offset)->bytes, key_at(shard, offset)->len};
        *slot_for(shard, key, key_hash(key)) = offset + 1;
    }
    return true;
}

/* By a quarter, since all shards grow together and what they do not fill is lost to the pass. */
static bool grow_keys(struct keyset *set, struct shard *shard, uint32_t wanted)
{
    uint32_t capacity = wanted < FIRST_CAPACITY ? FIRST_CAPACITY : wanted + wanted / 4;
    char *keys = capacity <= SHARD_BYTES_MAX ? realloc(shard->keys, capacity) : NULL;
    if (!keys)
        return false;
    set->used += capacity - shard->capacity;
    shard->keys = keys;
    shard->capacity = capacity;
    return true;
}

static void free_shard(struct keyset *set, struct shard *shard)
{
    set->used -= shard->capacity + shard->slots * sizeof *shard->index;
    free(shard->keys);
    free(shard->index);
    *shard = (struct shard){0};
}

static bool keep_to_limit(struct keyset *set)
{
    while (set->used > set->limit && set->end > set->first + 1)
        free_shard(set, &set->shards[--set->end]);
    return set->used <= set->limit;
}

/* Use */

void keyset_begin_pass(struct keyset *set)
{
    assert(set->used == 0);
    set->end = KEYSET_SHARDS;
}

bool keyset_covers(const struct keyset *set, uint64_t hash)
{
    return shard_number(hash) >= set->first && shard_number(hash) < set->end;
}

bool keyset_add(struct keyset *set, struct key key, uint64_t hash, const struct dump_item *item,
                enum certainty certainty)
{
    assert(keyset_covers(set, hash));
    struct shard *shard = &set->shards[shard_number(hash)];
    if (2 * shard->count >= shard->slots && !grow_index(set, shard))
        return false;
    uint32_t *slot = slot_for(shard, key, hash);
    bool is_new = *slot == 0;
    if (is_new) {
        uint32_t len = shard->len + size_for(key.len);
        if (len > shard->capacity && !grow_keys(set, shard, len))
            return false;
        *slot = shard->len + 1;
        shard->len = len;
        shard->count++;
    }
    struct found_key *found = key_at(shard, *slot - 1);
    if (is_new || found->certainty == KEY_DOUBTFUL) {
        found->item = *item;
        found->certainty = (uint8_t)certainty;
        found->len = (uint8_t)key.len;
        memcpy(found->bytes, key.bytes, key.len);
    }
    return keep_to_limit(set);
}

struct found_key *keyset_next(struct keyset *set, size_t *offset)
{
    const struct shard *shard = &set->shards[set->first];
    if (*offset == shard->len)
        return NULL;
    struct found_key *found = key_at(shard, *offset);
    *offset += size_for(found->len);
    return found;
}

void keyset_drop_first(struct keyset *set)
{
    assert(set->first < set->end);
    free_shard(set, &set->shards[set->first++]);
}

void keyset_clear(struct keyset *set)
{
    while (set->first < set->end)
        keyset_drop_first(set);
}
