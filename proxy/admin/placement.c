#include "admin/placement.h"

#include "admin/json.h"

/* A ring may have millions of points, so it is sampled: the cost is the same for any. */
enum { RING_STEPS = 4096, WALK_SHOWN = 16 };

static const struct server_report *server_of(const struct pool_report *pool, uint32_t member)
{
    return &pool->servers[pool->member_servers[member]];
}

static json_t *member_names(const struct pool_report *pool)
{
    json_t *list = json_array();

    for (uint32_t member = 0; member < pool->member_count; member++)
        list = json_with_item(list, json_text(server_of(pool, member)->name));
    return list;
}

static uint32_t owner_of_step(const struct layout *layout, int step)
{
    return layout_owner_at(layout, (step + 0.5) / RING_STEPS);
}

static json_t *arcs(const struct layout *layout)
{
    json_t *list = json_array();
    if (!layout || !layout_is_circle(layout))
        return list;

    for (int step = 0; step < RING_STEPS;) {
        uint32_t owner = owner_of_step(layout, step);
        while (step < RING_STEPS && owner_of_step(layout, step) == owner)
            step++;
        list = json_with_item(list, json_pack("[fi]", (double)step / RING_STEPS, (int)owner));
    }
    return list;
}

json_t *placement_ring(const struct pool_report *pool)
{
    const struct json_field fields[] = {
        {"pool", json_text(pool->config->name)},
        {"members", member_names(pool)},
        {"arcs", arcs(pool->layout)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *walk(const struct pool_report *pool, const char *key, size_t key_len)
{
    json_t *list = json_array();
    if (!pool->layout || !layout_is_deterministic(pool->layout))
        return list;

    uint32_t members[WALK_SHOWN];
    size_t count = layout_walk(pool->layout, key, key_len, members, WALK_SHOWN);
    for (size_t i = 0; i < count; i++) {
        const struct server_report *server = server_of(pool, members[i]);
        const struct json_field fields[] = {
            {"name", json_text(server->name)},
            {"address", json_text(server->address)},
            {"health", json_text(server->health)},
            {"live", json_boolean(server->live)},
            {"holder", json_boolean(i < pool->config->placement.copies)},
        };
        list = json_with_item(list, json_object_of(fields, COUNT_OF(fields)));
    }
    return list;
}

json_t *placement_walk(const struct pool_report *pool, const char *key, size_t key_len)
{
    bool on_circle = pool->layout && layout_is_circle(pool->layout);
    const struct json_field fields[] = {
        {"pool", json_text(pool->config->name)},
        {"key", json_bytes(key, key_len)},
        {"position",
         on_circle ? json_real(layout_position(pool->layout, key, key_len)) : json_null()},
        {"walk", walk(pool, key, key_len)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}
