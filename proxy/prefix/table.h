/* Which pool has each key, by the longest prefix. A table never changes, so any thread may read it.
 *
 * Tables are made from routes in the form that a topology has them: a JSON array of [prefix, pool]
 * in rising order of prefixes, or NULL for none. A key without a route stays in its own pool. */
#ifndef PREFIX_TABLE_H
#define PREFIX_TABLE_H

#include <jansson.h>
#include <stdbool.h>

#include "placement/key.h"

struct front;

struct prefix_entry {
    struct key prefix;
    const struct prefix_entry *shorter; /* the longest other prefix that this one starts with */
    const char *pool_name;
    struct front *fronts; /* of that pool, by thread; NULL if this proxy does not have it */
};

struct prefix_table {
    json_t *routes; /* held; it has the entries' texts */
    size_t count;
    struct prefix_entry entries[]; /* rising; the first is the empty prefix, of the pool itself */
};

/* Control thread only. The caller sets each entry's fronts. NULL when memory is short. */
struct prefix_table *prefix_table_create(json_t *routes);

/* Control thread only. Takes NULL too. */
void prefix_table_destroy(struct prefix_table *table);

const struct prefix_entry *prefix_table_match(const struct prefix_table *table, struct key key);

static inline struct front *prefix_table_find(const struct prefix_table *table, struct key key)
{
    return prefix_table_match(table, key)->fronts;
}

/* Whether some key belongs to this pool under `after`, and to another under `before`. */
bool prefix_table_gains(const struct prefix_table *before, const struct prefix_table *after,
                        const struct front *fronts);

#endif
