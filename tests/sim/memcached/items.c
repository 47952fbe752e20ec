#include "items.h"

#include <stdlib.h>

enum { FIRST_BUCKET_COUNT = 64 };

/* FNV-1a, with its better upper half folded into the bits that choose a bucket. */
static uint32_t hash_of(struct span key)
{
    uint32_t hash = 2166136261U;
    for (size_t i = 0; i < key.len; i++)
        hash = (hash ^ (unsigned char)key.at[i]) * 16777619U;
    return hash ^ hash >> 16;
}

static size_t bucket_of(const struct mc_items *items, uint32_t hash)
{
    return hash & (items->bucket_count - 1);
}

static bool is_live(const struct mc_items *items, const struct mc_item *item)
{
    return item->expires_at == 0 || item->expires_at > items->now;
}

static void add_to_bucket(struct mc_items *items, struct mc_item *item)
{
    struct mc_item **bucket = &items->buckets[bucket_of(items, item->hash)];
    item->next_in_bucket = *bucket;
    *bucket = item;
}

static void rehash(struct mc_items *items, size_t bucket_count)
{
    free(items->buckets);
    items->buckets = calloc(bucket_count, sizeof *items->buckets);
    if (!items->buckets)
        abort();
    items->bucket_count = bucket_count;
    struct mc_item *item;
    TAILQ_FOREACH (item, &items->by_use, by_use)
        add_to_bucket(items, item);
}

void mc_items_init(struct mc_items *items, int64_t now)
{
    *items = (struct mc_items){.now = now, .first_expiry = INT64_MAX};
    TAILQ_INIT(&items->by_use);
    rehash(items, FIRST_BUCKET_COUNT);
}

void mc_items_deinit(struct mc_items *items)
{
    for (struct mc_item *item = TAILQ_FIRST(&items->by_use), *next; item; item = next) {
        next = TAILQ_NEXT(item, by_use);
        free(item);
    }
    free(items->buckets);
}

static struct mc_item *find_live_or_expired(const struct mc_items *items, struct span key,
                                            uint32_t hash)
{
    struct mc_item *item = items->buckets[bucket_of(items, hash)];
    while (item && (item->hash != hash || item->key_len != key.len ||
                    memcmp(item->bytes, key.at, key.len) != 0))
        item = item->next_in_bucket;
    return item;
}

struct mc_item *mc_items_find(const struct mc_items *items, struct span key)
{
    struct mc_item *item = find_live_or_expired(items, key, hash_of(key));
    return item && is_live(items, item) ? item : NULL;
}

static char *copy_span(char *to, struct span span)
{
    return span.len > 0 ? mempcpy(to, span.at, span.len) : to;
}

struct mc_item *mc_items_put(struct mc_items *items, struct span key, struct span head,
                             struct span tail)
{
    struct mc_item *item = malloc(sizeof *item + key.len + head.len + tail.len);
    if (!item)
        abort();
    *item = (struct mc_item){.key_len = key.len,
                             .value_len = head.len + tail.len,
                             .hash = hash_of(key),
                             .used_at = items->now};
    copy_span(copy_span(copy_span(item->bytes, key), head), tail);

    struct mc_item *old = find_live_or_expired(items, key, item->hash);
    add_to_bucket(items, item);
    TAILQ_INSERT_TAIL(&items->by_use, item, by_use);
    items->count++;
    if (old)
        mc_items_remove(items, old);
    else if (items->count > items->bucket_count)
        rehash(items, items->bucket_count * 4);
    return item;
}

void mc_items_use(struct mc_items *items, struct mc_item *item)
{
    item->used_at = items->now;
    TAILQ_REMOVE(&items->by_use, item, by_use);
    TAILQ_INSERT_TAIL(&items->by_use, item, by_use);
}

static void note_expiry(struct mc_items *items, int64_t expires_at)
{
    if (expires_at != 0 && expires_at < items->first_expiry)
        items->first_expiry = expires_at;
}

void mc_items_set_expiry(struct mc_items *items, struct mc_item *item, int64_t expires_at)
{
    item->expires_at = expires_at;
    note_expiry(items, expires_at);
}

void mc_items_remove(struct mc_items *items, struct mc_item *item)
{
    struct mc_item **link = &items->buckets[bucket_of(items, item->hash)];
    while (*link != item)
        link = &(*link)->next_in_bucket;
    *link = item->next_in_bucket;
    TAILQ_REMOVE(&items->by_use, item, by_use);
    items->count--;
    free(item);
}

void mc_items_remove_all(struct mc_items *items)
{
    mc_items_deinit(items);
    mc_items_init(items, items->now);
}

void mc_items_drop_expired(struct mc_items *items)
{
    if (items->first_expiry > items->now)
        return;
    items->first_expiry = INT64_MAX;
    for (struct mc_item *item = TAILQ_FIRST(&items->by_use), *next; item; item = next) {
        next = TAILQ_NEXT(item, by_use);
        if (is_live(items, item))
            note_expiry(items, item->expires_at);
        else
            mc_items_remove(items, item);
    }
}

static const struct mc_item *next_live_or_expired(const struct mc_items *items,
                                                  const struct mc_item *item)
{
    size_t bucket = item ? bucket_of(items, item->hash) + 1 : 0;
    const struct mc_item *next = item ? item->next_in_bucket : NULL;
    while (!next && bucket < items->bucket_count)
        next = items->buckets[bucket++];
    return next;
}

const struct mc_item *mc_items_next(const struct mc_items *items, const struct mc_item *item)
{
    do
        item = next_live_or_expired(items, item);
    while (item && !is_live(items, item));
    return item;
}
