/* What is done to a key in the background, in a pool with a record. Each job is the first step of a
 * key operation whose lock is exclusive. */
#ifndef ROUTE_RECORDED_JOBS_H
#define ROUTE_RECORDED_JOBS_H

#include "route/key_op.h"

/* Pays the key's debts, which brings its loan home, and removes the loans that have served. */
void job_repair(struct key_op *op);

/* Copies the item to the homes that are being filled and lack it: in a resize, or a refill. */
void job_fill(struct key_op *op);

/* Removes the copy from job->swept, if that is not its home. */
void job_remove_stray(struct key_op *op);

/* Removes a key that was written while the lease had lapsed, from wherever it may be. */
void job_purge(struct key_op *op);

bool job_has_home_to_fill(struct plan *plan);

/* Whether the second or the third job has anything to do for a key found on that server. */
bool job_wants_to_fill(const struct router *router, struct key key, const struct server *server);
bool job_wants_to_remove(const struct router *router, struct key key, const struct server *server);

#endif
