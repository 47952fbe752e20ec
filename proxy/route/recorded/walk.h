/* A key's servers in a pool with a record. Every proxy at the same step finds the same ones. Only
 * on the plan's thread.
 *
 * The targets are the first `copies` serving servers of the walk, and the first of them is the
 * primary. A server that the walk passes on its way is a filler, or is skipped if it is out. In a
 * resize, the servers that the other routing gives are fillers too. */
#ifndef ROUTE_RECORDED_WALK_H
#define ROUTE_RECORDED_WALK_H

#include "route/plan.h"

/* Gives an empty plan those servers with their duties, and any others with a mark for the key. */
void walk_by_record(struct plan *plan);

static inline bool takes_writes(const struct participant *participant)
{
    return participant->duty == DUTY_TARGET || participant->duty == DUTY_FILLER;
}

static inline const struct agreed_server *agreed_of(const struct plan *plan,
                                                    const struct participant *participant)
{
    return view_agreed(plan->view, participant->server);
}

#endif
