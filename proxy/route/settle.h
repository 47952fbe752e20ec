/* Settling a key leaves its current item on every live home and nowhere else, and pays its debts.
 * Repair, refill and handover are all this one thing. Only on the router's thread. */
#ifndef ROUTE_SETTLE_H
#define ROUTE_SETTLE_H

#include "route/errand.h"

/* Within an errand whose lock is exclusive. Then runs the step. */
void settle_then(struct errand *errand, errand_step *next);

/* As an errand of its own, which ends by calling upkeep->done, perhaps before this returns. The
 * key is unsettled if upkeep->swept is left with a copy that does not belong there. */
void settle_key(struct router *router, struct key key, struct upkeep *upkeep);

#endif
