#include "control/sharing.h"

static bool line_has(const struct server_config *line, const struct address *address,
                     const struct dns_cache *dns)
{
    if (!line->endpoint.host)
        return address_equal(&line->endpoint.address, address);
    const struct lookup_answer *answer = dns_cache_find(dns, line);
    for (size_t i = 0; i < answer->count; i++) {
        struct address found = dns_server_address(answer, i, line);
        if (address_equal(&found, address))
            return true;
    }
    return false;
}

static bool lists(const struct pool_config *pool, const struct managed_server *managed,
                  const struct dns_cache *dns)
{
    for (size_t i = 0; i < pool->server_count; i++)
        if (!pool->servers[i].is_withheld &&
            line_has(&pool->servers[i], &managed->server->address, dns))
            return true;
    return false;
}

/* The server of another pool that keeps this line of pool `to` from being used, or NULL. */
static const struct managed_server *find_obstacle(const struct config *config,
                                                  struct pool_manager *const *pools, size_t to,
                                                  const struct server_config *line,
                                                  const struct dns_cache *dns)
{
    for (size_t from = 0; from < config->pool_count; from++) {
        if (from == to || !pools[from])
            continue;
        FOR_EACH_MANAGED (managed, &pools[from]->table) {
            const struct address *address = &managed->server->address;
            if (line_has(line, address, dns) &&
                !(pools[to] && server_table_find(&pools[to]->table, address)) &&
                (config->pools[to].exclusive || !lists(&config->pools[from], managed, dns)))
                return managed;
        }
    }
    return NULL;
}

static struct server_config *line_of(struct config *config, size_t pool, size_t index)
{
    return (struct server_config *)&config->pools[pool].servers[index];
}

static bool withhold_from(struct config *config, struct pool_manager *const *pools, size_t to,
                          const struct dns_cache *dns, char error[CONFIG_ERROR_SIZE])
{
    const struct managed_server *obstacle = NULL;
    bool has_member = false;
    bool withholds_name = false;
    for (size_t i = 0; i < config->pools[to].server_count; i++) {
        struct server_config *line = line_of(config, to, i);
        const struct managed_server *found = find_obstacle(config, pools, to, line, dns);
        obstacle = found ? found : obstacle;
        line->is_withheld = found != NULL;
        has_member |= !found && !line->spare && line->stage != STAGE_JOINING;
        withholds_name |= found && line->discover;
    }
    if (!obstacle || (has_member && !withholds_name))
        return true;
    snprintf(error, CONFIG_ERROR_SIZE,
             "%s cannot join pool %.200s yet: remove it first, and wait until it is safe to switch "
             "off",
             obstacle->server->label, config->pools[to].name);
    return false;
}

bool sharing_withhold(struct config *config, struct pool_manager *const *pools,
                      const struct dns_cache *dns, char error[CONFIG_ERROR_SIZE])
{
    for (size_t to = 0; to < config->pool_count; to++)
        if (!withhold_from(config, pools, to, dns, error))
            return false;
    return true;
}

void sharing_release(struct config *config, struct pool_manager *const *pools,
                     const struct dns_cache *dns)
{
    for (size_t to = 0; to < config->pool_count; to++) {
        for (size_t i = 0; i < config->pools[to].server_count; i++) {
            struct server_config *line = line_of(config, to, i);
            if (!line->is_withheld || find_obstacle(config, pools, to, line, dns))
                continue;
            line->is_withheld = false;
            log_info("pool %s: %s has left its other pool, and may join", config->pools[to].name,
                     line->endpoint.text);
            pool_manager_change(pools[to], config, &config->pools[to]);
        }
    }
}

void sharing_mark(const struct config *config, struct pool_manager *const *pools,
                  const struct dns_cache *dns)
{
    for (size_t own = 0; own < config->pool_count; own++) {
        FOR_EACH_MANAGED (managed, &pools[own]->table) {
            managed->is_shared = false;
            for (size_t other = 0; other < config->pool_count && !managed->is_shared; other++)
                managed->is_shared = other != own && lists(&config->pools[other], managed, dns);
        }
    }
}
