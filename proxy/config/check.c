#include "config/check.h"

#include <stdlib.h>
#include <string.h>

#include "placement/distribution.h"
#include "placement/layout.h"

/* The line that sets key, or else the one that begins the pool. */
static unsigned line_of(const struct section *section, const char *key)
{
    const struct entry *entry = section_find(section, key);
    return entry ? entry->line : section->line;
}

static bool has_member_besides(const struct pool_config *pool, enum server_stage stage)
{
    for (size_t i = 0; i < pool->server_count; i++) {
        if (!pool->servers[i].spare && pool->servers[i].stage != stage)
            return true;
    }
    return false;
}

static bool check_lines(struct loader *loader, const struct section *section,
                        const struct pool_config *pool)
{
    const struct entry *spare = section_find(section, "spare");

    loader->line = section->line;
    if (pool->listen_count == 0 && pool->server_count == 0)
        return loader_fail(loader, "pool " QUOTED " has no listen line", pool->name);
    if (!section_find(section, "server") && !section_find(section, "discover"))
        return loader_fail(loader, "pool " QUOTED " has no server line", pool->name);
    if (!has_member_besides(pool, STAGE_JOINING))
        return loader_fail(loader, "every server of pool " QUOTED " is still joining", pool->name);
    if (!has_member_besides(pool, STAGE_LEAVING))
        return loader_fail(loader, "every server of pool " QUOTED " is leaving", pool->name);
    if (spare && pool->failover != FAILOVER_SPARE)
        return loader_fail_at(loader, spare->line, "a spare is used only with failover = spare");
    if (!spare && pool->failover == FAILOVER_SPARE)
        return loader_fail_at(loader, line_of(section, "failover"),
                              "failover = spare needs a spare line");
    return true;
}

static bool check_distribution(struct loader *loader, const struct section *section,
                               const struct pool_config *pool)
{
    int distribution = pool->placement.distribution;
    const struct entry *vnodes = section_find(section, "vnodes");

    if (distribution == DISTRIBUTION_RANDOM && pool->placement.copies > 1)
        return loader_fail_at(loader, line_of(section, "copies"),
                              "distribution = random cannot keep copies");
    if (vnodes && !ringway_scheme_traits((enum ringway_scheme)distribution)->vnodes)
        return loader_fail_at(loader, vnodes->line, "distribution = %s has no vnodes",
                              distribution_name(distribution));
    return true;
}

static int by_name_then_line(const void *left, const void *right)
{
    const struct server_config *a = *(const struct server_config *const *)left;
    const struct server_config *b = *(const struct server_config *const *)right;
    int order = strcmp(a->name, b->name);
    return order ? order : (a > b) - (a < b);
}

static bool check_names(struct loader *loader, const struct pool_config *pool)
{
    const struct server_config **named = loader_allocate(loader, pool->server_count, sizeof *named);
    size_t count = 0;
    if (!named)
        return false;

    for (size_t i = 0; i < pool->server_count; i++) {
        if (pool->servers[i].name)
            named[count++] = &pool->servers[i];
    }
    qsort(named, count, sizeof *named, by_name_then_line);
    for (size_t i = 1; i < count; i++) {
        if (strcmp(named[i - 1]->name, named[i]->name) == 0)
            return loader_fail_at(
                loader, named[i]->endpoint.line, "the server on %s is already named " QUOTED,
                loader_place(loader, named[i - 1]->endpoint.line), named[i]->name);
    }
    return true;
}

/* Builds the layout of the members or of the spares, only to learn whether it can be built. A
 * `discover` line counts as one server. */
static bool check_layout(struct loader *loader, const struct section *section,
                         const struct pool_config *pool, bool spares)
{
    struct layout_member *members = loader_allocate(loader, pool->server_count, sizeof *members);
    size_t count = 0;
    if (!members)
        return false;

    for (size_t i = 0; i < pool->server_count; i++) {
        const struct server_config *server = &pool->servers[i];
        const char *name = server->name ? server->name : server->endpoint.text;
        if (server->spare == spares)
            members[count++] = (struct layout_member){name, server->zone, server->weight};
    }
    if (count == 0)
        return true;

    char cause[CONFIG_ERROR_SIZE];
    struct layout *layout = layout_create(&pool->placement, members, count, cause);
    loader->is_short_of_memory = !layout && strstr(cause, ringway_strerror(RINGWAY_NO_MEMORY));
    if (!layout)
        return loader_fail_at(loader, line_of(section, "distribution"), "pool " QUOTED ": %s",
                              pool->name, cause);
    layout_destroy(&layout);
    return true;
}

bool check_pool(struct loader *loader, const struct section *section,
                const struct pool_config *pool)
{
    return check_lines(loader, section, pool) && check_distribution(loader, section, pool) &&
           check_names(loader, pool) && check_layout(loader, section, pool, false) &&
           check_layout(loader, section, pool, true);
}
