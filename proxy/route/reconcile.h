/* Reconciling a key leaves its current item on every live home and nowhere else, and pays its
 * debts. Repair, refill and handover are all this one thing. Only on the router's thread. */
#ifndef ROUTE_RECONCILE_H
#define ROUTE_RECONCILE_H

#include "route/key_op.h"

/* Within a key operation whose lock is exclusive. Then runs the step. */
void reconcile_then(struct key_op *op, key_op_step *next);

/* As a key operation of its own, which ends by calling job->done, perhaps before this returns. The
 * key is unreconciled if job->swept is left with a copy that does not belong there. */
void reconcile_key(struct router *router, struct key key, struct reconcile_job *job);

#endif
