/* Finding an item on the other servers that may hold it, and taking it away from there once it has
 * been copied. Only on the operation's thread. */
#ifndef ROUTE_UNRECORDED_MIGRATE_H
#define ROUTE_UNRECORDED_MIGRATE_H

#include "route/key_op.h"

/* Fetches from every usable holder, bar `except`, whose content is unknown. Returns whether there
 * was any. Follow with key_op_then. */
bool migrate_search(struct key_op *op, const struct participant *except);

/* Follows the subrequest_adds of op->item, with the lock exclusive and no move lock due.
 * Takes the item away from its source, unless that keeps its copy, and then runs the step. */
void migrate_then(struct key_op *op, key_op_step *next);

#endif
