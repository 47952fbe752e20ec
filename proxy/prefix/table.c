#include "prefix/table.h"

#include <stdlib.h>
#include <string.h>

static bool starts_with(struct key key, struct key prefix)
{
    return key.len >= prefix.len && memcmp(key.bytes, prefix.bytes, prefix.len) == 0;
}

/* Every prefix of a key lies, in order, at or before it, and is a prefix of all that
 * lie between. */
static const struct prefix_entry *longest_from(const struct prefix_entry *entry, struct key key)
{
    while (!starts_with(key, entry->prefix))
        entry = entry->shorter;
    return entry;
}

struct prefix_table *prefix_table_create(json_t *routes)
{
    size_t count = 1 + json_array_size(routes);
    struct prefix_table *table = calloc(1, sizeof *table + count * sizeof *table->entries);
    if (!table)
        return NULL;
    table->routes = json_incref(routes);
    table->count = count;
    table->entries[0].prefix.bytes = "";
    for (size_t i = 1; i < count; i++) {
        const json_t *route = json_array_get(routes, i - 1);
        const char *prefix = json_string_value(json_array_get(route, 0));
        struct prefix_entry *entry = &table->entries[i];
        entry->prefix = (struct key){prefix, strlen(prefix)};
        entry->shorter = longest_from(entry - 1, entry->prefix);
        entry->pool_name = json_string_value(json_array_get(route, 1));
    }
    return table;
}

void prefix_table_destroy(struct prefix_table *table)
{
    if (table)
        json_decref(table->routes);
    free(table);
}

static bool is_at_most(struct key a, struct key b)
{
    int order = memcmp(a.bytes, b.bytes, a.len < b.len ? a.len : b.len);
    return order < 0 || (order == 0 && a.len <= b.len);
}

const struct prefix_entry *prefix_table_match(const struct prefix_table *table, struct key key)
{
    const struct prefix_entry *last = table->entries;
    for (size_t span = table->count; span > 1; span -= span / 2)
        last += is_at_most(last[span / 2].prefix, key) ? span / 2 : 0;
    return longest_from(last, key);
}

/* A key goes as the longest of both tables' prefixes that it starts with. */
bool prefix_table_gains(const struct prefix_table *before, const struct prefix_table *after,
                        const struct front *fronts)
{
    for (size_t i = 0; i < before->count + after->count; i++) {
        struct key key = i < before->count ? before->entries[i].prefix
                                           : after->entries[i - before->count].prefix;
        if (prefix_table_find(after, key) == fronts && prefix_table_find(before, key) != fronts)
            return true;
    }
    return false;
}
