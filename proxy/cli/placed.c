#include "cli/placed.h"

#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"

bool placed_is_member(const struct server_config *server, enum moment moment)
{
    return !server->spare &&
           server->stage != (moment == MOMENT_NOW ? STAGE_JOINING : STAGE_LEAVING);
}

/* Returns NULL, or the cause of failure. */
static const char *lay_out(struct placed_pool *placed, enum moment moment,
                           struct layout_member *members, char error[CONFIG_ERROR_SIZE])
{
    const struct pool_config *pool = placed->config;
    for (size_t i = 0; i < pool->server_count; i++) {
        const struct server_config *server = &pool->servers[i];
        if (server->discover)
            return "its members come from DNS, which this command does not ask; "
                   "in a copy of the file, replace `discover` with `server` lines";
        if (placed_is_member(server, moment)) {
            members[placed->count] =
                (struct layout_member){server->name, server->zone, server->weight};
            placed->members[placed->count++] = server;
        }
    }
    if (placed->count == 0)
        return "no server is left to place keys";
    placed->layout = layout_create(&pool->placement, members, placed->count, error);
    return placed->layout ? NULL : error;
}

bool placed_open(struct placed_pool *placed, const struct pool_config *pool, enum moment moment)
{
    *placed = (struct placed_pool){.config = pool};
    placed->members = calloc(pool->server_count, sizeof *placed->members);
    struct layout_member *members = calloc(pool->server_count, sizeof *members);
    char error[CONFIG_ERROR_SIZE];
    const char *cause =
        members && placed->members ? lay_out(placed, moment, members, error) : "out of memory";
    free(members);
    if (cause) {
        command_fail("pool %s: %s", pool->name, cause);
        placed_close(placed);
    }
    return !cause;
}

void placed_close(struct placed_pool *placed)
{
    layout_destroy(&placed->layout);
    free(placed->members);
    placed->members = NULL;
}

const struct pool_config *placed_choose(const struct config *config, const char *name)
{
    const struct pool_config *listening = NULL;
    size_t listeners = 0;
    for (size_t i = 0; i < config->pool_count; i++) {
        listening = config->pools[i].listen_count > 0 ? &config->pools[i] : listening;
        listeners += config->pools[i].listen_count > 0;
    }
    if (!name && listeners == 1)
        return listening;
    const struct pool_config *pool = name ? config_find_pool(config, name) : NULL;
    if (!name)
        command_fail("the file has %zu pools: choose one, as in -p %s", config->pool_count,
                     config->pools[0].name);
    else if (!pool)
        command_fail("the file has no pool named %s", name);
    return pool;
}
