/* `stats` and its groups, for the pool as one cache. Only on the router's thread. */
#ifndef ROUTE_STATS_H
#define ROUTE_STATS_H

#include "protocol/stats.h"
#include "route/router.h"

/* Finishes the request, now or later. */
void stats_begin(struct router *router, struct request *request);

/* Sets the figures that are the proxy's own, for a caller that gathers the servers' itself. */
void stats_describe_proxy(struct stats *stats, const struct router *router);

#endif
