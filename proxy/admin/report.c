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
