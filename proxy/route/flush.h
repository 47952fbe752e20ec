/* `flush_all`. Only on the router's thread. */
#ifndef ROUTE_FLUSH_H
#define ROUTE_FLUSH_H

#include "route/router.h"

/* Finishes the request, now or later. */
void flush_begin(struct router *router, struct request *request);

/* Carries out a delayed flush_all, if one is due by then. */
void flush_if_due(struct router *router, int64_t when);

#endif
