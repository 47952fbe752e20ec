#include "fleet/divergence.h"

static bool is_at_rest(const struct record *record)
{
    for (size_t i = 0; i < record->count; i++)
        if (record->servers[i].standing != STANDING_SERVING)
            return false;
    return record->phase == PHASE_STEADY;
}

static bool do_same_servers_serve(const struct record *a, const struct record *b)
{
    for (size_t i = 0; i < a->count; i++) {
        const struct record_server *same = record_find(b, a->servers[i].address);
        if (same && standing_serves(same->standing) != standing_serves(a->servers[i].standing))
            return false;
    }
    return true;
}

/* Once etcd has lost a record, two may have different histories. So equal numbers prove nothing
 * alone. */
bool divergence_is_possible(const struct record *agreed, const struct record *stored)
{
    return agreed->routed_at != stored->routed_at ||
           !json_equal(agreed->topology, stored->topology) ||
           !do_same_servers_serve(agreed, stored);
}

/* It can only go by the time of the last change, on another host's clock. */
bool divergence_from_file_is_possible(const json_t *assumed, time_t assumed_at,
                                      const struct record *stored)
{
    enum { CLOCKS_DIFFER_BY = 30 };
    return !is_at_rest(stored) || !json_equal(assumed, stored->topology) ||
           (time_t)stored->routed_time + CLOCKS_DIFFER_BY >= assumed_at;
}

/* Routes change only by a resize. Comparing them would miss a change that was changed back. */
bool divergence_may_involve_routes(const struct record *agreed, const struct record *stored)
{
    return agreed->phase_since != stored->phase_since ||
           !json_equal(agreed->topology, stored->topology);
}

/* etcd loses the record; we are new or have been frozen, and attach to an old one; we take writes,
 * and list none; a proxy that remembers a newer record writes that back.
 *
 * It is no harm to have missed one step that was never complete, as its writes waited for us. But
 * they wait no longer once their proxy is detached, so we must not have attached since the loss. */
bool divergence_went_unnoticed(const struct record *agreed, const struct record *stored,
                               bool was_agreed_restored)
{
    bool was_awaited =
        stored->step <= agreed->step + 1 && !stored->was_complete && !was_agreed_restored;
    bool rest_alike =
        is_at_rest(agreed) && is_at_rest(stored) && json_equal(agreed->topology, stored->topology);
    return stored->is_restored && agreed->step > 0 && !was_awaited && !rest_alike &&
           divergence_is_possible(agreed, stored);
}

/* etcd is wiped; proxies start with another list, and take it for a first start; their record has
 * caught up with our step by the time that we could write ours back. No new server was emptied, and
 * no old one swept. A resize would have routed writes anew in some step after ours. */
bool divergence_skipped_resize(const struct record *agreed, const struct record *stored)
{
    return agreed->step > 0 && !stored->is_restored && stored->routed_at <= agreed->step &&
           !json_equal(agreed->topology, stored->topology);
}
