/* Finding an item on the other servers that may hold it, and bringing it over. Only on the
 * errand's thread. */
#ifndef ROUTE_CARRY_H
#define ROUTE_CARRY_H

#include "route/errand.h"

/* Fetches from every usable holder, bar `except`, whose content is unknown. Returns whether there
 * was any. Follow with errand_then. */
bool carry_search(struct errand *errand, const struct stop *except);

/* Follows the visit_adds of errand->item, with the lock exclusive and no claim due. Takes the item
 * away from its source, unless that stays, and then runs the step. */
void carry_then(struct errand *errand, errand_step *next);

#endif
