/* A key's servers in a pool without a record, where each proxy goes by its own view of their
 * health. Only on the plan's thread. */
#ifndef ROUTE_UNRECORDED_TARGETS_H
#define ROUTE_UNRECORDED_TARGETS_H

#include "route/plan.h"

/* Adds the key's homes under every placement, and the servers with a mark for it. */
void list_holders(struct plan *plan);

/* Walks on past homes that are not live, to as many stand-ins. May be called again after a
 * failure. */
void choose_targets(struct plan *plan);

#endif
