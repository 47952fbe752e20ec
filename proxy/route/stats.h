/* `stats` and its groups, for the pool as one cache. Only on the router's thread. */
#ifndef ROUTE_STATS_H
#define ROUTE_STATS_H

#include "route/router.h"

/* Finishes the request, now or later. */
void stats_begin(struct router *router, struct request *request);

#endif
