/* The commands that go to every server: flush_all and stats. Only on the router's thread. */
#ifndef ROUTE_BROADCAST_H
#define ROUTE_BROADCAST_H

#include "route/router.h"

/* Each finishes the request, now or later. */
void broadcast_flush(struct router *router, struct request *request);
void broadcast_stats(struct router *router, struct request *request);

/* Carries out a delayed flush_all, if one is due by then. */
void broadcast_flush_if_due(struct router *router, int64_t when);

#endif
