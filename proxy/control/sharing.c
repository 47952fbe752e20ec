#include "control/sharing.h"

static bool line_has(const struct server_config *line, const struct address *address,
                     const struct dns_cache *dns)
{
    if (!line->endpoint.host)
        return address_equal(&line->endpoint.address, address);
    const struct lookup_answer *answer = dns_cache_find(dns, line->endpoint.host);
    struct address found;
    for (size_t i = 0; i < answer->count; i++)
        if (address_from_ip(&found, &answer->addresses[i].any, line->endpoint.port) &&
            address_equal(&found, address))
            return true;
    return false;
}

static bool lists(const struct pool_config *pool, const struct managed_server *managed,
                  const struct dns_cache *dns)
{
    for (size_t i = 0; i < pool->server_count; i++)
        if (line_has(&pool->servers[i], &managed->server->address, dns))
            return true;
    return false;
}

static bool gains(const struct pool_config *pool, const struct pool_manager *manager,
                  const struct managed_server *managed, const struct dns_cache *dns)
{
    return lists(pool, managed, dns) &&
           !(manager && server_table_find(&manager->table, &managed->server->address));
}

bool sharing_check(const struct config *config, struct pool_manager *const *pools,
                   const struct dns_cache *dns, char error[CONFIG_ERROR_SIZE])
{
    for (size_t from = 0; from < config->pool_count; from++) {
        for (size_t to = 0; pools[from] && to < config->pool_count; to++) {
            FOR_EACH_MANAGED (managed, &pools[from]->table) {
                bool is_to_be_shared =
                    !config->pools[to].exclusive && lists(&config->pools[from], managed, dns);
                if (to == from || is_to_be_shared ||
                    !gains(&config->pools[to], pools[to], managed, dns))
                    continue;
                snprintf(error, CONFIG_ERROR_SIZE,
                         "%s cannot join pool %.200s yet: remove it first, and wait until it is "
                         "safe to switch off",
                         managed->server->label, config->pools[to].name);
                return false;
            }
        }
    }
    return true;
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
