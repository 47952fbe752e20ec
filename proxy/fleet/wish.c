#include "fleet/wish.h"

#include "base/log.h"

static json_t *make_topology(const struct wish *wish, const struct pool_config *settings,
                             const struct dns_cache *dns, enum server_stage left_out)
{
    if (settings->placement.distribution == DISTRIBUTION_RANDOM)
        return NULL;
    json_t *topology = topology_from_file(settings, left_out, dns, wish->made_against);
    if (topology && topology_set_routes(topology, wish->routes))
        return topology;
    json_decref(topology);
    return NULL;
}

static void tell_difference(struct wish *wish, const char *pool_name, const struct record *record)
{
    bool differs =
        wish->topology && record->topology && !json_equal(wish->topology, record->topology);
    if (differs && !wish->differs_from_record)
        log_info(
            "pool %s: the file gives other servers or settings than the record, which holds until "
            "more than half of the proxies agree",
            pool_name);
    wish->differs_from_record = differs;
}

void wish_renew(struct wish *wish, const struct pool_config *settings, const struct dns_cache *dns,
                const struct record *record, json_t *routes)
{
    json_t *known =
        record->other && record->phase != PHASE_SWITCHED ? record->other : record->topology;
    if (!wish->is_due && known == wish->made_against && routes == wish->routes && wish->topology)
        return;
    struct wish next = {.made_against = json_incref(known),
                        .routes = json_incref(routes),
                        .differs_from_record = wish->differs_from_record};
    next.own = make_topology(&next, settings, dns, STAGE_JOINING);
    next.topology = make_topology(&next, settings, dns, STAGE_LEAVING);
    wish_clear(wish);
    *wish = next;
    tell_difference(wish, settings->name, record);
}

void wish_clear(struct wish *wish)
{
    json_decref(wish->own);
    json_decref(wish->topology);
    json_decref(wish->made_against);
    json_decref(wish->routes);
    *wish = (struct wish){0};
}
