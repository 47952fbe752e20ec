/* Reconciling a key leaves its current item on every live home and nowhere else, and pays its
 * debts. Repair, refill and handover are all this one thing. Only on the router's thread. */
#ifndef ROUTE_UNRECORDED_RECONCILE_H
#define ROUTE_UNRECORDED_RECONCILE_H

#include "route/key_op.h"

/* Within a key operation whose lock is exclusive. Then runs the step. */
void reconcile_then(struct key_op *op, key_op_step *next);

/* The first step of a job. It fails if job->swept is left with a copy that does not
 * belong there. */
void reconcile_begin(struct key_op *op);

#endif
