#include "control/sharing.h"

static bool line_has(const struct server_config *line, const struct address *address,
                     const struct directory *directory)
{
    if (!line->endpoint.host)
        return address_equal(&line->endpoint.address, address);
    const struct lookup_answer *answer = directory_find(directory, line->endpoint.host);
    struct address found;
    for (size_t i = 0; i < answer->count; i++)
        if (address_from_ip(&found, &answer->addresses[i].any, line->endpoint.port) &&
            address_equal(&found, address))
            return true;
    return false;
}

static bool lists(const struct pool_config *pool, const struct ward *ward,
                  const struct directory *directory)
{
    for (size_t i = 0; i < pool->server_count; i++)
        if (line_has(&pool->servers[i], &ward->server->address, directory))
            return true;
    return false;
}

static bool gains(const struct pool_config *pool, const struct steward *steward,
                  const struct ward *ward, const struct directory *directory)
{
    return lists(pool, ward, directory) &&
           !(steward && wards_find(&steward->wards, &ward->server->address));
}

bool sharing_check(const struct config *config, struct steward *const *pools,
                   const struct directory *directory, char error[CONFIG_ERROR_SIZE])
{
    for (size_t from = 0; from < config->pool_count; from++) {
        for (size_t to = 0; pools[from] && to < config->pool_count; to++) {
            FOR_EACH_WARD (ward, &pools[from]->wards) {
                bool is_to_be_shared =
                    !config->pools[to].exclusive && lists(&config->pools[from], ward, directory);
                if (to == from || is_to_be_shared ||
                    !gains(&config->pools[to], pools[to], ward, directory))
                    continue;
                snprintf(error, CONFIG_ERROR_SIZE,
                         "%s cannot join pool %.200s yet: remove it first, and wait until it is "
                         "safe to switch off",
                         ward->server->label, config->pools[to].name);
                return false;
            }
        }
    }
    return true;
}

void sharing_mark(const struct config *config, struct steward *const *pools,
                  const struct directory *directory)
{
    for (size_t own = 0; own < config->pool_count; own++) {
        FOR_EACH_WARD (ward, &pools[own]->wards) {
            ward->is_shared = false;
            for (size_t other = 0; other < config->pool_count && !ward->is_shared; other++)
                ward->is_shared = other != own && lists(&config->pools[other], ward, directory);
        }
    }
}
