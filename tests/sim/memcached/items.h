/* The items of one server, by key and in order of use. The table owns them: a pointer to one lasts
 * until it is removed or replaced, or expired items are dropped. */
#ifndef SIM_MEMCACHED_ITEMS_H
#define SIM_MEMCACHED_ITEMS_H

#include <sys/queue.h>

#include "request.h"

struct mc_item {
    struct mc_item *next_in_bucket;
    TAILQ_ENTRY(mc_item) by_use;
    uint64_t cas;
    int64_t expires_at; /* 0 is never; change it with mc_items_set_expiry */
    int64_t used_at;
    size_t key_len;
    size_t value_len;
    uint32_t hash;
    uint32_t flags;
    bool was_fetched;
    bool is_stale;       /* the X flag */
    bool has_winner;     /* somebody got W, so others get Z */
    bool has_base64_key; /* it was stored with b, and mg and me echo it so */
    char bytes[];        /* the key, then the value */
};

struct mc_items {
    struct mc_item **buckets;
    size_t bucket_count;          /* a power of two */
    size_t count;                 /* includes expired items that have not been dropped */
    TAILQ_HEAD(, mc_item) by_use; /* the least recently used is first */
    int64_t now;
    int64_t first_expiry; /* no item expires before this */
};

static inline struct span mc_item_key(const struct mc_item *item)
{
    return (struct span){item->bytes, item->key_len};
}

static inline struct span mc_item_value(const struct mc_item *item)
{
    return (struct span){item->bytes + item->key_len, item->value_len};
}

void mc_items_init(struct mc_items *items, int64_t now);
void mc_items_deinit(struct mc_items *items);

/* NULL if it is missing or expired. */
struct mc_item *mc_items_find(const struct mc_items *items, struct span key);

/* Adds an item whose value is `head` and then `tail`, which may be parts of the one it replaces. */
struct mc_item *mc_items_put(struct mc_items *items, struct span key, struct span head,
                             struct span tail);

void mc_items_use(struct mc_items *items, struct mc_item *item);
void mc_items_set_expiry(struct mc_items *items, struct mc_item *item, int64_t expires_at);
void mc_items_remove(struct mc_items *items, struct mc_item *item);
void mc_items_remove_all(struct mc_items *items);
void mc_items_drop_expired(struct mc_items *items);

/* The live item that follows `item` in hash order, or the first after NULL. NULL at the end. */
const struct mc_item *mc_items_next(const struct mc_items *items, const struct mc_item *item);

#endif
