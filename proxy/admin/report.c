#include "admin/report.h"

#include <string.h>

/* Counters are not read at one instant, so the ends may be ahead. */
static uint64_t outstanding(uint64_t begun, uint64_t ended)
{
    return begun > ended ? begun - ended : 0;
}

bool report_is_removed(const struct server_report *server)
{
    return strcmp(server->role, "removed") == 0;
}

size_t report_live_servers(const struct pool_report *pool)
{
    size_t live = 0;

    for (size_t i = 0; pool->layout && i < pool->server_count; i++)
        live += pool->servers[i].live && !report_is_removed(&pool->servers[i]);
    return live;
}

const struct pool_report *report_dead_pool(const struct report *report)
{
    for (size_t i = 0; i < report->pool_count; i++)
        if (!report_live_servers(&report->pools[i]))
            return &report->pools[i];
    return NULL;
}

const struct server_report *report_cut_off_server(const struct pool_report *pool)
{
    for (size_t i = 0; i < pool->server_count; i++)
        if (pool->servers[i].is_cut_off)
            return &pool->servers[i];
    return NULL;
}

bool report_is_ready(const struct report *report)
{
    for (size_t i = 0; i < report->pool_count; i++)
        if (report_cut_off_server(&report->pools[i]))
            return false;
    return !report->draining && !report_dead_pool(report);
}

bool report_has_record(const struct pool_report *pool)
{
    return strcmp(pool->fleet.store, "none") != 0;
}

/* Only an exclusive pool is swept. Any other would be left with that flaw for good. */
static void add_server_flaws(bool flaws[FLAWS], const struct server_report *server,
                             bool is_exclusive)
{
    flaws[FLAW_SERVER_DOWN] |= strcmp(server->health, "down") == 0;
    flaws[FLAW_SERVER_REPAIRING] |= strcmp(server->health, "repairing") == 0;
    flaws[FLAW_SERVER_UNCHECKED] |= strcmp(server->health, "up") == 0 && server->heard_at == 0;
    flaws[FLAW_REFILL] |= server->needs_refill && strcmp(server->health, "down") != 0;
    flaws[FLAW_DEBTS] |= server->debts > 0 || server->owes_flush;
    flaws[FLAW_STRAYS] |= server->has_strays && is_exclusive;
    flaws[FLAW_HANDOVER] |= report_is_removed(server);
}

bool report_is_whole(const struct pool_report *pool, bool flaws[FLAWS])
{
    memset(flaws, 0, FLAWS * sizeof *flaws);
    flaws[FLAW_SERVER_DOWN] = report_live_servers(pool) == 0;
    flaws[FLAW_DEBTS] = pool->debt_keys > 0;
    flaws[FLAW_REFILL] = pool->refill.active;
    flaws[FLAW_HANDOVER] = pool->handover.active;
    flaws[FLAW_CHANGE_PENDING] = pool->is_change_pending && !pool->handover.active;
    flaws[FLAW_STEP_INCOMPLETE] = report_has_record(pool) && !pool->fleet.is_step_complete;
    flaws[FLAW_DETACHED] = report_has_record(pool) && !pool->fleet.is_attached;
    for (size_t i = 0; i < pool->server_count; i++)
        add_server_flaws(flaws, &pool->servers[i], pool->config->exclusive);

    for (size_t i = 0; i < FLAWS; i++)
        if (flaws[i])
            return false;
    return true;
}

uint64_t report_clients(const struct pool_report *pool)
{
    const struct pool_traffic *traffic = &pool->traffic;

    return outstanding(counter_read(&traffic->clients_accepted),
                       counter_read(&traffic->clients_left) + counter_read(&traffic->clients_lost));
}

uint64_t report_replies(const struct server_report *server)
{
    uint64_t replies = 0;

    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        replies += counter_read(&server->traffic.latency.buckets[i]);
    return replies;
}

uint64_t report_in_flight(const struct server_report *server)
{
    return outstanding(counter_read(&server->traffic.requests),
                       report_replies(server) + counter_read(&server->traffic.abandoned));
}
