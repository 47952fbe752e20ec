#include "control/sharing.h"

static bool lists(const struct pool_config *pool, const struct managed_server *managed,
                  const struct dns_cache *dns)
{
    for (size_t i = 0; i < pool->server_count; i++)
        if (!pool->servers[i].is_withheld &&
            dns_line_leads_to(dns, &pool->servers[i], &managed->server->address))
            return true;
    return false;
}

/* A server of another pool that keeps a line from being used. */
struct obstacle {
    const struct managed_server *managed; /* NULL if there is none */
    bool is_lasting;                      /* its pool is not about to hand it over */
};

/* Gives a lasting one if there is any. */
static struct obstacle find_obstacle(const struct config *config, struct pool_manager *const *pools,
                                     size_t to, const struct server_config *line,
                                     const struct dns_cache *dns)
{
    struct obstacle found = {0};
    for (size_t from = 0; from < config->pool_count; from++) {
        if (from == to || !pools[from])
            continue;
        FOR_EACH_MANAGED (managed, &pools[from]->table) {
            const struct address *address = &managed->server->address;
            if (found.is_lasting || !dns_line_leads_to(dns, line, address) ||
                (pools[to] && server_table_find(&pools[to]->table, address)))
                continue;
            bool stays = lists(&config->pools[from], managed, dns);
            if (config->pools[to].exclusive || !stays)
                found = (struct obstacle){managed,
                                          stays || config_awaits_servers(&config->pools[from])};
        }
    }
    return found;
}

static struct server_config *line_of(struct config *config, size_t pool, size_t index)
{
    return (struct server_config *)&config->pools[pool].servers[index];
}

static void withhold_from(struct config *config, struct pool_manager *const *pools, size_t to,
                          const struct dns_cache *dns)
{
    struct pool_config *settings = (struct pool_config *)&config->pools[to];
    for (size_t i = 0; i < settings->server_count; i++) {
        struct server_config *line = line_of(config, to, i);
        line->is_withheld = find_obstacle(config, pools, to, line, dns).managed != NULL;
        settings->inherits_servers |= line->is_withheld;
    }
}

/* Two pools swap their only servers. Each keeps its own until it gets the other's, which
 * is never. */
static bool check_wait(const struct config *config, struct pool_manager *const *pools, size_t to,
                       const struct dns_cache *dns, char error[CONFIG_ERROR_SIZE])
{
    const struct pool_config *settings = &config->pools[to];
    for (size_t i = 0; i < settings->server_count; i++) {
        struct obstacle obstacle = find_obstacle(config, pools, to, &settings->servers[i], dns);
        if (obstacle.is_lasting) {
            snprintf(
                error, CONFIG_ERROR_SIZE,
                "%s cannot join pool %.200s yet: remove it first, and wait until it is safe to "
                "switch off",
                obstacle.managed->server->label, settings->name);
            return false;
        }
    }
    return true;
}

bool sharing_withhold(struct config *config, struct pool_manager *const *pools,
                      const struct dns_cache *dns, char error[CONFIG_ERROR_SIZE])
{
    for (size_t to = 0; to < config->pool_count; to++)
        withhold_from(config, pools, to, dns);
    for (size_t to = 0; to < config->pool_count; to++)
        if (config_awaits_servers(&config->pools[to]) && !check_wait(config, pools, to, dns, error))
            return false;
    return true;
}

void sharing_release(struct config *config, struct pool_manager *const *pools,
                     const struct dns_cache *dns)
{
    for (size_t to = 0; to < config->pool_count; to++) {
        for (size_t i = 0; i < config->pools[to].server_count; i++) {
            struct server_config *line = line_of(config, to, i);
            if (!line->is_withheld || find_obstacle(config, pools, to, line, dns).managed)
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
